"""The shape of `results.json`, one module for each stage of the job."""
