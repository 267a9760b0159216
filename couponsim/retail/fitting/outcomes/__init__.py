"""What is recorded after an offer, and its distribution given the offer and the hidden state."""
