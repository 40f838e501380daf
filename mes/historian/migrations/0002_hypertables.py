from contextlib import suppress

from django.apps.registry import Apps
from django.db import migrations
from django.db.backends.base.schema import BaseDatabaseSchemaEditor

from mes.errors import Refused
from mes.historian.hypertables import convert_to_hypertables


def convert_where_possible(apps: Apps, schema_editor: BaseDatabaseSchemaEditor) -> None:
    # Plain tables serve as well; `tankhouse convert-historian` says what is missing, and converts them later.
    with suppress(Refused):
        convert_to_hypertables(schema_editor.connection)


class Migration(migrations.Migration):
    dependencies = [("historian", "0001_initial")]

    operations = [
        migrations.RunSQL(
            "ALTER TABLE historian_taskrecord DROP CONSTRAINT historian_taskrecord_pkey, ADD PRIMARY KEY (id, time)"
        ),
        migrations.RunPython(convert_where_possible),
    ]
