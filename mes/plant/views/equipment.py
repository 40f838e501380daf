"""The equipment tree, and the plant file that it comes from."""

from dataclasses import dataclass, field
from typing import Any

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.http import urlsafe_base64_encode
from django.utils.translation import gettext as _

from mes.access.models import Role
from mes.access.permissions import role_required
from mes.historian.samples import latest_samples
from mes.plant.choices import DataType, Level
from mes.plant.forms import ConfirmedFileForm, PlantFileForm
from mes.plant.models import Equipment, Property
from mes.plant.plantfile.reader import MAX_BYTES
from mes.plant.tables import PropertyTable
from mes.plant.upload import apply_plant_file, example_file, preview_plant_file
from mes.tables.export import attachment
from mes.web.pages import refusals, render_page

SAMPLE_TYPES: dict[str, type] = {DataType.BOOLEAN: bool, DataType.INTEGER: int}


@dataclass
class Node:
    pk: int
    name: str
    children: list["Node"] = field(default_factory=list)
    open: bool = False

    def with_descendants(self) -> list[int]:
        return [self.pk, *(pk for child in self.children for pk in child.with_descendants())]


def equipment(request: HttpRequest) -> HttpResponse:
    context: dict[str, Any] = {"title": _("Equipment")}
    # Cells are left to their section's page: there are thousands.
    rows = Equipment.objects.filter(retired=False).exclude(parent__level=Level.UNIT).order_by("section__number", "id")
    listed = list(rows.values_list("id", "name", "parent_id"))
    if not listed:
        return render(request, "plant/equipment.html", context)
    chosen = get_object_or_404(
        Equipment.objects.select_related("parent", "calendar"), name=request.GET.get("name", "tankhouse")
    )
    nodes = {pk: Node(pk, name) for pk, name, _parent in listed}
    for pk, _name, parent in listed:
        if parent in nodes:
            nodes[parent].children.append(nodes[pk])
    for node in nodes.values():
        node.open = len(node.children) <= 12 or bool(
            {chosen.pk, chosen.parent_id} & {each.pk for each in node.children}
        )
    below = nodes[chosen.pk].with_descendants() if chosen.pk in nodes else [chosen.pk]
    context |= {
        "roots": [nodes[pk] for pk, _name, parent in listed if parent is None],
        "chosen": chosen,
        "cells": chosen.children.filter(retired=False).order_by("id") if chosen.level == Level.UNIT else [],
        "properties": PropertyTable(_property_rows(below), empty_text=_("It has no properties.")),
    }
    return render_page(request, "plant/equipment.html", context)


def _property_rows(equipment_ids: list[int]) -> list[dict[str, Any]]:
    found = Property.objects.filter(equipment__in=equipment_ids, retired=False).order_by("equipment_id", "id")
    properties = list(found.select_related("equipment", "source__link").defer("source__settings"))
    samples = latest_samples([each.pk for each in properties if each.value is None])
    rows = []
    for each in properties:
        since, value, origin = None, each.value, _("Plant file")
        if value is None:
            since, sample = samples.get(each.pk, (None, None))
            value = None if sample is None else SAMPLE_TYPES.get(each.data_type, float)(sample)
            origin = f"{each.source}: {each.tag}" if each.source else _("Imported history")
            link = getattr(each.source, "link", None)
            if each.source and not (link and link.attended):
                # With no bridge to report a change, the last sample says nothing about the present.
                since = value = None
        row = {"equipment": each.equipment.name, "name": each.name, "unit": each.unit}
        rows.append(row | {"value": value, "since": since, "origin": origin})
    return rows


@role_required(Role.ENGINEER)
def plant_file(request: HttpRequest) -> HttpResponse:
    author = request.user.get_username()
    context: dict[str, Any] = {"title": _("Plant file")}
    confirmed = ConfirmedFileForm(request.POST)
    if confirmed.is_valid():
        apply_plant_file(author=author, **confirmed.cleaned_data)
        messages.success(request, _("The plant file is loaded."))
        return redirect("equipment")
    form = PlantFileForm(request.POST, request.FILES) if request.method == "POST" else PlantFileForm()
    if form.is_valid():
        with refusals(form):
            content = form.cleaned_data["file"].read(MAX_BYTES + 1)
            context["upload"] = upload = preview_plant_file(content, author)
            initial = {"content": urlsafe_base64_encode(content), "revision": upload.revision}
            context |= {"confirmation": ConfirmedFileForm(initial=initial), "file_name": form.cleaned_data["file"].name}
    return render(request, "plant/plant_file.html", context | {"form": form})


def example(request: HttpRequest) -> HttpResponse:
    headers = attachment("plant", "toml")
    return HttpResponse(example_file(), content_type="application/toml; charset=utf-8", headers=headers)
