"""Which machine cost us this stop? Line diagnosis, after Voigt, Flad, Langowski, Struss and Kather."""
