"""The places where batches run. A backend maps batches to reports, and knows nothing else."""
