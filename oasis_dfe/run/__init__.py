"""The loop from draws to a running estimate, shared by notebooks and workers."""
