"""The mathematics. Nothing here touches a file, the clock or Prefect."""
