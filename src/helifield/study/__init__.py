"""A study's configuration, and the tables that sum it up."""
