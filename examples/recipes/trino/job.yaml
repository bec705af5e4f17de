# Trino: each row is a query, and gives its columns and rows. Put in your coordinator's address, and set TRINO_USER.
# Trino abandons a query that nobody has polled for five minutes, so resume within that time.
# Tested against a real Trino 434 on loopback. It has not been run against a live cluster.
baseUrl: http://127.0.0.1:8080
headers:
  X-Trino-User: "{{ env.TRINO_USER }}"
key: item.id

submit:
  url: /v1/statement
  body: "{{ item.query }}"
  failed: $exists(body.error)
  error: body.error.message
  capture: { next: body.nextUri, columns: "[body.columns.name]", rows: "body.data ?? []" }

# Rows come along a chain of links, and a link that has been passed is gone. Captures are saved together before the
# next poll, so a resume loses no row and gets none twice. A capture without a value keeps its last.
poll:
  url: "{{ next }}"
  capture:
    next: body.nextUri
    columns: "body.columns ? [body.columns.name]"
    rows: $append(rows, body.data)
  done: $exists(body.stats) and $not($exists(body.nextUri))
  failed: $exists(body.error)
  error: body.error.message
  every: 50ms # Trino itself holds a poll until it has news

result: '{ "columns": columns, "rows": rows }'

cancel: { method: DELETE, url: "{{ next }}" }

limits: { jobs: 4 }
