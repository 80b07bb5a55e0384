"""One send to many people: counting it, cancelling it and sending it again."""
