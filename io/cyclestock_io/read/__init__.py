"""From a path or a frame to checked batches under our column names. Start with `opening`."""
