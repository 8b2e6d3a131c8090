"""One folder for each family of files, and the text reading that they share."""
