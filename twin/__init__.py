"""A digital twin for centrifugal compressors."""
