"""One thin module per `stage=`."""
