# OGC API Processes: each row is one run of a process. Put in your server's address, and the process and its inputs.
# Tested against a real pygeoapi on loopback. It has not been run against a live service.
baseUrl: http://127.0.0.1:5000
key: item.id

# The standard says how to poll, where the results are and how to cancel.
submit:
  url: /processes/hello-world/execution
  headers: { Prefer: respond-async }
  json: { inputs: { name: "{{ item.name }}" } }

# For results that are large, or are not text:
# download: { to: "{{ key }}.tif" }

limits: { jobs: 4, rate: 10/s }
