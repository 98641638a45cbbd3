"""Hand a model the missing points in batches, and pass on what comes back."""
