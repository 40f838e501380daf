"""How forms are drawn, and the fields that Django lacks."""

from datetime import date, datetime
from typing import Any

from django import forms
from django.forms.renderers import TemplatesSetting
from django.utils.translation import gettext as _

# Far dates overflow in arithmetic with zones and durations, and are always typing errors.
YEARS = range(2000, 2100)


class Renderer(TemplatesSetting):
    form_template_name = "web/form.html"
    field_template_name = "web/field.html"


def check_year(value: date) -> None:
    if value.year not in YEARS:
        message = _("The year must be from %(first)d to %(last)d.")
        raise forms.ValidationError(message % {"first": YEARS[0], "last": YEARS[-1]})


class PlantTimeField(forms.DateTimeField):
    """A date and time, typed in plant time."""

    widget = forms.DateTimeInput({"type": "datetime-local"}, "%Y-%m-%dT%H:%M")
    default_validators = [check_year]
    input_formats: list[str] = []

    def to_python(self, value: Any) -> datetime | None:
        try:
            return super().to_python(value)
        except OverflowError:
            raise forms.ValidationError(self.error_messages["invalid"], code="invalid") from None


class DayField(forms.DateField):
    widget = forms.DateInput({"type": "date"}, "%Y-%m-%d")
    default_validators = [check_year]
    input_formats = ["%Y-%m-%d"]


class VersionedForm(forms.Form):
    """Carries the version that the editor saw, for `check_version`."""

    version = forms.CharField(widget=forms.HiddenInput, required=False)
