"""The policies that ours is compared with."""
