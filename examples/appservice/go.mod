module github.com/adaptauth/adaptauth/examples/appservice

go 1.26.0

replace github.com/adaptauth/adaptauth => ../..

require (
	github.com/adaptauth/adaptauth v0.0.0-00010101000000-000000000000
	github.com/chromedp/chromedp v0.24.0
	github.com/rs/cors v1.11.1
	github.com/stretchr/testify v1.12.1
	golang.org/x/crypto v0.61.0
)

require (
	github.com/chromedp/cdproto v0.160.1 // indirect
	github.com/go-json-experiment/json v0.0.0-20260213210345-44df1a37e875 // indirect
	github.com/hashicorp/golang-lru/v2 v2.0.7 // indirect
	github.com/mileusna/useragent v1.3.5 // indirect
	go.yaml.in/yaml/v3 v3.0.6 // indirect
	go4.org/netipx v0.0.0-20260823151212-3075585bcbeb // indirect
	golang.org/x/text v0.45.0 // indirect
)
