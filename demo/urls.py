from django.urls import path

from demo.views import enter

urlpatterns = [path("demo-login/", enter, name="demo-login")]
