"""Things that happen to consumers. Each is one file on `base.Mechanism`."""
