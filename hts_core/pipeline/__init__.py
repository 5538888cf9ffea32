"""The steps of a run on arrays. `forecast` chains them in memory; a flow stores what lies between."""
