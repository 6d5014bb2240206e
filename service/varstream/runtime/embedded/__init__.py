"""The broker and the store that `serve --embedded` starts for itself."""
