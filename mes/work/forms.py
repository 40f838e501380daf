from django import forms
from django.utils.translation import gettext_lazy as _

from mes.web.forms import PlantTimeField, VersionedForm
from mes.work.choices import RequestStatus, WorkType
from mes.work.maintenance import maintainable


class SpanForm(VersionedForm):
    start = PlantTimeField(label=_("Start"))
    end = PlantTimeField(label=_("End"))


class MaintenanceForm(SpanForm):
    equipment = forms.ModelChoiceField(
        maintainable(), label=_("Equipment"), to_field_name="name", empty_label=_("Choose…")
    )
    description = forms.CharField(label=_("Work"), max_length=300, required=False)
    field_order = ["equipment", "description"]


class RequestFilterForm(forms.Form):
    equipment = forms.CharField(
        label=_("Equipment"), required=False, widget=forms.TextInput({"placeholder": _("Such as section-4")})
    )
    status = forms.ChoiceField(label=_("Status"), required=False, choices=[("", _("Any")), *RequestStatus.choices])
    work_type = forms.ChoiceField(label=_("Type"), required=False, choices=[("", _("Any")), *WorkType.choices])
