# NCBI BLAST: one search for each row. Set EMAIL, so that NCBI can reach you.
# Tested against a local stand-in. It has not been run against the live service.
baseUrl: https://blast.ncbi.nlm.nih.gov
key: item.id

# The answers are web pages, with the facts in an HTML comment.
submit:
  url: /Blast.cgi
  form:
    CMD: Put
    PROGRAM: blastn
    DATABASE: core_nt
    QUERY: "{{ item.sequence }}"
    email: "{{ env.EMAIL }}"
    tool: bide
  # A rejected search is a 200 too, but without a RID.
  failed: status = 200 and $not($contains(text, /RID = \w/))
  error: $css(".error")
  capture:
    rid: $match(text, /RID = (\w[\w-]*)/)[0].groups[0]

poll:
  url: /Blast.cgi
  query: { CMD: Get, FORMAT_OBJECT: SearchInfo, RID: "{{ rid }}" }
  done: $contains(text, "Status=READY")
  pending: $contains(text, "Status=WAITING")
  failed: $contains(text, /Status=(FAILED|UNKNOWN)/)
  error: $match(text, /Status=\w+/)[0].match
  first: '{{ $match(text, /RTOE = (\d+)/)[0].groups[0] }}s' # NCBI's own estimate
  min: 60s # NCBI allows one poll a minute for each search

download:
  url: /Blast.cgi
  query: { CMD: Get, FORMAT_TYPE: Text, RID: "{{ rid }}" }
  to: "{{ key }}.txt"

result: '{ "rid": rid }'

# NCBI asks for 10 s between any two requests, and at most 100 searches a day.
limits: { rate: 1/10s, submitRate: 100/1d, jobs: 5 }
