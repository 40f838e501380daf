"use strict";

{
  const place = document.getElementById("reference");
  SwaggerUIBundle({
    domNode: place,
    url: place.dataset.schema,
    docExpansion: "none",
    filter: true,
    defaultModelsExpandDepth: 0,
    // The validator is a public web service.
    validatorUrl: null,
    requestInterceptor(request) {
      request.headers["X-CSRFToken"] = place.dataset.csrf;
      return request;
    },
  });
}
