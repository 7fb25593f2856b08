"""Configuration, storage, the study runner and access control."""
