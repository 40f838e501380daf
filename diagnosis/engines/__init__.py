"""The diagnosis methods. They import no Django and keep no state; docs/diagnosis-models.md describes them."""
