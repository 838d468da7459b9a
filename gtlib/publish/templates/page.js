"use strict";
{# One script, written into each page, since a page opened from disk cannot import modules. #}
{% for part in ["requests", "pictures", "control", "explorer", "address", "start"] %}

{% include "script/" ~ part ~ ".js" %}

{% endfor %}
