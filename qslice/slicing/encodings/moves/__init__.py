"""The move encoding: bit i says "apply move i", so every read is a valid allocation and nothing needs a penalty."""
