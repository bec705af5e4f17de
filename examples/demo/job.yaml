# The job that `bide demo` runs. The site has no API: a form starts a search,
# and the search's page shows a link once it has finished.
baseUrl: "{{ env.SITE }}"
key: item.id

submit:
  url: /search
  form: { q: "{{ item.bird }} in {{ item.place }}" }
  capture:
    page: $css("#search", "href")

poll:
  url: "{{ page }}"
  done: $exists($css("a:contains('Download data')"))

download:
  url: |-
    {{ $css("a:contains('Download data')", "href") }}
  to: demo-{{ key }}.csv

result: '{ "years": $number($css(".hits")) }'

limits: { rate: 100/s, jobs: 80 }
retry: { attempts: 8 }
