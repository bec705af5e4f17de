# Google's long-running operations, here with Video Intelligence. For another API, change baseUrl and submit.
# Set GOOGLE_PROJECT, and GOOGLE_CLIENT_ID, GOOGLE_CLIENT_SECRET and GOOGLE_REFRESH_TOKEN from the file that
# `gcloud auth application-default login` writes.
# Tested against a local stand-in. It has not been run against the live service.
baseUrl: https://videointelligence.googleapis.com/v1
headers:
  Authorization: Bearer {{ token }}
  x-goog-user-project: "{{ env.GOOGLE_PROJECT }}"
key: item.id

shared:
  token:
    url: https://oauth2.googleapis.com/token
    form:
      grant_type: refresh_token
      client_id: "{{ env.GOOGLE_CLIENT_ID }}"
      client_secret: "{{ env.GOOGLE_CLIENT_SECRET }}"
      refresh_token: "{{ env.GOOGLE_REFRESH_TOKEN }}"
    value: body.access_token
    ttl: "{{ $floor(body.expires_in * 0.8) }}s"
    stale: 1m

submit:
  url: /videos:annotate
  json: { inputUri: "{{ item.uri }}", features: [LABEL_DETECTION] }
  capture: { name: body.name }

# The name is a path. $raw keeps its slashes.
poll:
  url: /{{ $raw(name) }}
  done: body.done
  # A refused poll has an error too, but no done. An operation that has succeeded may hold an error for its video.
  failed: body.done and ($exists(body.error) or $exists(body.response.annotationResults.error))
  error: "[body.error.message, body.response.annotationResults.error.message]"

result: body.response

cancel: { method: POST, url: "/{{ $raw(name) }}:cancel" }

# See your project's quotas.
limits: { rate: 60/min, jobs: 20 }
