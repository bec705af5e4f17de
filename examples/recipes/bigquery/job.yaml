# Google BigQuery with a service account: each row is a query, and its result is the query's rows.
# Set GOOGLE_PROJECT, and GOOGLE_CLIENT_EMAIL and GOOGLE_PRIVATE_KEY from the account's key file.
# Tested against a local stand-in. It has not been run against the live service.
baseUrl: https://bigquery.googleapis.com/bigquery/v2/projects/{{ env.GOOGLE_PROJECT }}
headers:
  Authorization: Bearer {{ token }}
key: item.id

# To act as yourself: token: { command: [gcloud, auth, print-access-token], ttl: 5m }
shared:
  token:
    url: https://oauth2.googleapis.com/token
    form:
      grant_type: urn:ietf:params:oauth:grant-type:jwt-bearer
      assertion: |-
        {{ $jwt({
          "iss": env.GOOGLE_CLIENT_EMAIL ?? $error("set GOOGLE_CLIENT_EMAIL"),
          "scope": "https://www.googleapis.com/auth/bigquery",
          "aud": "https://oauth2.googleapis.com/token",
          "iat": $floor($millis() / 1000),
          "exp": $floor($millis() / 1000) + 3600
        }, env.GOOGLE_PRIVATE_KEY) }}
    value: body.access_token
    ttl: "{{ $floor(body.expires_in * 0.8) }}s"
    stale: 1m

# BigQuery says "slow down" with a 403.
replies:
  busy: status = 403 and "rateLimitExceeded" in body.error.errors.reason

# The job's id is ours. A lost submit is repeated, and a 409 then says that the first one arrived.
submit:
  url: /jobs
  json:
    jobReference: { jobId: "bide_{{ submitId }}", location: "{{ item.location }}" }
    configuration:
      query: { query: "{{ item.query }}", useLegacySql: false }
  repeatable: true
  exists: status = 409
  capture: { id: '"bide_" & submitId' }

poll:
  url: /jobs/{{ id }}
  query: { location: "{{ item.location }}" }
  done: body.status.state = "DONE"
  failed: $exists(body.status.errorResult)
  error: body.status.errorResult.message

# Pages are read up to 32 MB in all. For more, save them with to.
download:
  url: /queries/{{ id }}
  query: { location: "{{ item.location }}", pageToken: "{{ cursor }}" }
  cursor: body.pageToken

result: '{ "columns": [body[0].schema.fields.name], "rows": [body.rows.{ "cells": [f.v] }] }'

cancel:
  method: POST
  url: /jobs/{{ id }}/cancel
  query: { location: "{{ item.location }}" }

# See your project's quotas.
limits: { jobs: 50, rate: 20/s }
