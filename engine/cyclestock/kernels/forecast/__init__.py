"""The loops of the forecaster. Arrays are [bucket, series], so that each step runs across many series at once."""
