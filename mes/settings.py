"""Django and Celery settings. docs/operations.md lists the environment variables."""

import environ

from mes.datadir import data_dir

env = environ.Env()
DATA_DIR = data_dir()

SECRET_KEY = env.str("TANKHOUSE_SECRET_KEY", "placeholder")
DEBUG = False
ALLOWED_HOSTS = env.list("TANKHOUSE_ALLOWED_HOSTS", default=["127.0.0.1", "localhost", "[::1]"])

DATABASES = {"default": env.db("DATABASE_URL", default="postgres:///tankhouse")}
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"

INSTALLED_APPS = [
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.sessions",
    "django.contrib.messages",
    "django.contrib.staticfiles",
    "django_filters",
    "django_htmx",
    "rest_framework",
    "drf_spectacular",
    "drf_spectacular_sidecar",
    "mes.runtime",
    "mes.access",
    "mes.plant",
    "mes.work",
    "mes.historian",
    "opcbridge",
    "cranes",
    "scheduling",
    "diagnosis",
    "reports",
    "demo",
]

USE_TZ = True
TIME_ZONE = "UTC"
