"""The WCTP carrier."""
