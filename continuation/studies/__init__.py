"""Study files, and the models and views that they and the command name."""
