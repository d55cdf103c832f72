"""The families of terms that an automatic fit draws on, each with its prior."""
