"""Files: log readers, cleaning, the dataset writer and the model file."""
