"""The papers' examples, run through the product's own observers and synthesis."""
