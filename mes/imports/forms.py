from typing import Any

from django import forms
from django.utils.translation import gettext_lazy as _

from mes.imports.kinds import MB, Kind
from mes.tables.problems import CHOICES

AS_SHOWN = ("", _("As the file shows"))


class UploadForm(forms.Form):
    file = forms.FileField(label=_("File"))

    def __init__(self, kind: Kind, *args: Any) -> None:
        super().__init__(*args)
        limit = {"mb": kind.max_upload_bytes // MB}
        field = self.fields["file"]
        field.help_text = (_("CSV or xlsx, up to %(mb)d MB.") if kind.columns else _("XML, up to %(mb)d MB.")) % limit
        field.widget.attrs |= {
            "data-max-bytes": kind.max_upload_bytes,
            "data-too-large": _("The file is larger than the limit of %(mb)d MB.") % limit,
        }


def _choice(option: str, label: Any) -> forms.ChoiceField:
    return forms.ChoiceField(label=label, choices=[AS_SHOWN, *CHOICES[option].items()], required=False)


class OptionsForm(forms.Form):
    date_order = _choice("date_order", _("Order of dates"))
    decimal = _choice("decimal", _("Decimal mark"))
    repeated_hour = _choice("repeated_hour", _("Repeated hour"))
    timezone = forms.CharField(
        label=_("Time zone"), required=False, help_text=_("For times that are not plant time, such as UTC.")
    )
    encoding = forms.CharField(label=_("Encoding"), required=False, help_text=_("Such as cp1250."))
    sheet = forms.CharField(label=_("Sheet"), required=False, strip=False)

    def __init__(self, kind: Kind, *args: Any) -> None:
        super().__init__(*args)
        self.fields = {name: field for name, field in self.fields.items() if name in kind.options}
