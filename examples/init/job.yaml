# Each row of items.csv is submitted, polled until it has finished, and downloaded.
# As it stands this runs against `bide demo --serve`. Change it to fit your API.
baseUrl: http://127.0.0.1:8787

# Headers go only to baseUrl's origin. Keep keys in the environment, or in an --env-file.
# headers:
#   Authorization: Bearer {{ env.TOKEN }}

# What tells one item from another. An item is never submitted twice under one key.
key: item.id

# The request that starts a job. {{ }} holds a JSONata expression.
submit:
  method: POST
  url: /api/searches
  json: { query: "{{ item.q }}" }
  capture: { id: body.id } # saved from the reply, for the steps below

# The request that asks how it is going, and how to read the answer.
poll:
  url: /api/searches/{{ id }}
  done: body.status = "done"
  failed: body.status = "failed"
  error: body.message

# Leave this out if the last poll's reply is the result.
download:
  url: "{{ body.link }}"
  to: "{{ key }}.csv" # in out/files

# What goes into out/results.jsonl.
result: '{ "hits": body.hits }'

# At most 10 requests in any second, and 50 unfinished jobs.
limits: { rate: 10/s, jobs: 50 }
