"""The launcher behind tools/mullion."""
