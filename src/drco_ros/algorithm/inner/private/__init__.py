"""`inner: private`, for plans of their own."""
