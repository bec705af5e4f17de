# Replicate: one prediction for each row. Set REPLICATE_API_TOKEN, and MODEL_VERSION to a version's id.
# Tested against a local stand-in. It has not been run against the live service.
baseUrl: https://api.replicate.com/v1
headers:
  Authorization: Bearer {{ env.REPLICATE_API_TOKEN }}
key: item.id

submit:
  url: /predictions
  json:
    version: "{{ env.MODEL_VERSION }}"
    input: { prompt: "{{ item.prompt }}" }
  capture: { getUrl: body.urls.get, cancelUrl: body.urls.cancel }

poll:
  url: "{{ getUrl }}"
  done: body.status = "succeeded"
  pending: body.status in ["starting", "processing"]
  # The output is removed after an hour. --retry-failed then runs the prediction again.
  failed: body.status in ["failed", "canceled", "aborted"] or (body.status = "succeeded" and body.output = null)
  error: 'body.status = "succeeded" ? "the output has been removed" : body.error'

# The output is a value or a link, or a list or object of them. Links lead to another host, which is not given the token.
download:
  each: body.output.**[$type($) = "string" and $contains($string($), /^https?:\/\/\S+$/)]
  url: "{{ each }}"
  to: '{{ key }}/{{ index }}-{{ $split($substringBefore(each, "?"), "/")[-1] }}'

result: body.output

cancel: { method: POST, url: "{{ cancelUrl }}" }

# Replicate allows 600 submits and 3,000 other requests a minute.
limits: { submitRate: 600/min, rate: 3000/min }
