"""Why a run ended as it did, for those who look on. No robot needs it."""
