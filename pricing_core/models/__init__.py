"""The credit models: `interface.py` says what every model gives, and `catalog.py` lists the models, one file each."""
