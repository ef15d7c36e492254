"""The estimates that go with a test. Each part returns its record, and `assembly` makes the findings of them."""
