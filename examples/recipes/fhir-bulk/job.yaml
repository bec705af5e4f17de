# FHIR Bulk Data: each row is an export of some resource types.
# Put in your server's two addresses, the second twice. Set FHIR_CLIENT_ID, FHIR_PRIVATE_KEY to the PEM or JWK whose
# public half you have registered, and FHIR_KEY_ID to its kid. For a server that takes a secret, set FHIR_CLIENT_SECRET in
# place of those two.
# Tested against a local stand-in. It has not been run against the live service.
baseUrl: https://fhir.example.com/r4
headers:
  Authorization: Bearer {{ token }}
# If the files are on another host and need the token, name that host:
# trust: https://files.example.com
key: item.id

# SMART Backend Services. For an elliptic-curve key, alg is ES384. An empty list leaves a field out.
shared:
  token:
    url: https://auth.example.com/token
    form:
      grant_type: client_credentials
      scope: system/*.read
      client_id: "{{ env.FHIR_CLIENT_ID }}"
      client_secret: |-
        {{ env.FHIR_PRIVATE_KEY ? [] : (env.FHIR_CLIENT_SECRET ?? $error("set FHIR_PRIVATE_KEY or FHIR_CLIENT_SECRET")) }}
      client_assertion_type: '{{ env.FHIR_PRIVATE_KEY ? "urn:ietf:params:oauth:client-assertion-type:jwt-bearer" : [] }}'
      client_assertion: |-
        {{ env.FHIR_PRIVATE_KEY ? $jwt({
          "iss": env.FHIR_CLIENT_ID,
          "sub": env.FHIR_CLIENT_ID,
          "aud": "https://auth.example.com/token",
          "exp": $floor($millis() / 1000) + 240,
          "jti": $hash("sha256", $now() & $random())
        }, env.FHIR_PRIVATE_KEY, { "alg": "RS384", "kid": env.FHIR_KEY_ID }) : [] }}
    value: body.access_token
    ttl: 4m # tokens last five minutes
    stale: 30s

replies:
  busy: status >= 400 and "throttled" in body.issue.code

# This GET starts a job, so like any submit it is never repeated on a guess.
submit:
  url: /$export
  query: { _type: "{{ item.types }}" }
  headers: { Accept: application/fhir+json, Prefer: respond-async }
  capture: { statusUrl: $header("Content-Location") }

poll:
  url: "{{ statusUrl }}"
  headers: { Accept: application/json }
  done: status = 200
  pending: status = 202
  # An expired token, a refusal for now and a gateway's error page are not the export's failure.
  failed: |-
    status >= 400 and $not(status in [401, 429])
      and body.resourceType = "OperationOutcome"
      and $not($exists(body.issue[code in ["transient", "lock-error", "no-store", "timeout", "incomplete"]]))
  error: body.issue.[diagnostics, details.text]

# Later versions of the standard say outcome for error.
download:
  each: "[body.output, body.deleted, body.error, body.outcome]"
  url: "{{ each.url }}"
  headers:
    Accept: application/fhir+ndjson
    # An empty list leaves a header out.
    Authorization: '{{ body.requiresAccessToken ? "Bearer " & token : [] }}'
  to: '{{ key }}/{{ each.type ?? "outcome" }}-{{ index }}.ndjson'

result: '{ "transactionTime": body.transactionTime }'

cancel: { method: DELETE, url: "{{ statusUrl }}" }

# Many servers run one export at a time for each client.
limits: { jobs: 1, rate: 10/s }
