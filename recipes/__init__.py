"""How the models that come with ictal are made."""
