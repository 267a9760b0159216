"""Decision rules: from beliefs to offers."""
