"""What a finished fit says about its survey. Nothing here changes the fitted field."""
