"""Model -> field maps that tracking codes read."""
