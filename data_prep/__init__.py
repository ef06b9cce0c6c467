"""One module per corpus layout, each giving Lhotse manifests."""
