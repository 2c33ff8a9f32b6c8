"""Reading exports, the store, the steps in order, the flows and the command line."""
