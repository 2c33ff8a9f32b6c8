"""Results in; HTML, Excel, charts and terminal text out. `sojourn.pipelines.report` is the public way in."""

__all__: list[str] = []
