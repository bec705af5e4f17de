# Any API behind OAuth 2.0 client credentials. Put in its addresses, and set CLIENT_ID and CLIENT_SECRET.
# Tested against a local stand-in. It has not been run against a live service.
baseUrl: https://api.example.com
headers:
  Authorization: Bearer {{ token }}
key: item.id

# One token serves all items. It is renewed in the background before it runs out, and at once after a 401.
shared:
  token:
    url: https://auth.example.com/oauth/token
    headers:
      Authorization: Basic {{ $base64encode($encodeUrlComponent(env.CLIENT_ID) & ":" & $encodeUrlComponent(env.CLIENT_SECRET)) }}
    form: { grant_type: client_credentials }
    value: body.access_token
    # A server need not say how long its token lasts.
    ttl: "{{ body.expires_in ? $floor($number(body.expires_in) * 0.8) : 3600 }}s"
    stale: 30s

submit:
  url: /jobs
  json: { q: "{{ item.q }}" }
  capture: { id: body.id }
  # If your API takes such a key, a submit whose reply is lost can safely be sent again:
  # idempotencyHeader: Idempotency-Key

poll:
  url: /jobs/{{ id }}
  done: body.status = "done"
  failed: body.status = "failed"
  error: body.message

limits: { rate: 10/s }
