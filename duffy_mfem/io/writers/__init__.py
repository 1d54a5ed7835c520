"""One writer for each kind of result file. To add one, list it in save.py."""
