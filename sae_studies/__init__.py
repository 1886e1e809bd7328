"""The methodologists' tools. The monthly run never imports them."""
