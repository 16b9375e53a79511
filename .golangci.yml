version: "2"
linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - errorlint
    - gocritic
    - misspell
    - modernize
    - nilerr
    - nolintlint
    - revive
    - unconvert
    - unparam
    - usestdlibvars
  settings:
    depguard: # docs/development.md has the map that these rules keep
      rules:
        root:
          files: ["${base-path}/*.go", "!$test"]
          list-mode: strict
          allow: [$gostd, github.com/adaptauth/adaptauth/internal/, github.com/adaptauth/adaptauth/ledger$, go4.org/netipx]
        internal:
          files:
            - "${base-path}/internal/**"
            - "!${base-path}/internal/dossier/**"
            - "!${base-path}/internal/storeconfig/**"
            - "!${base-path}/internal/storetest/**"
            - "!$test"
          list-mode: lax
          allow: [github.com/adaptauth/adaptauth/internal/, github.com/adaptauth/adaptauth/ledger$]
          deny:
            - {pkg: github.com/adaptauth/adaptauth, desc: "machinery knows nothing of the public packages"}
        ledger:
          files: ["${base-path}/ledger/**", "!$test"]
          list-mode: strict
          allow: [$gostd]
        plain: # these work on plain values, and call no source and no store
          files: ["${base-path}/internal/{attack,history,travel,lockout/counts,lockout/devices,lockout/layout}/**", "!$test"]
          list-mode: strict
          allow:
            - $gostd
            - github.com/adaptauth/adaptauth/ledger$
            - github.com/adaptauth/adaptauth/internal/address$
            - github.com/adaptauth/adaptauth/internal/history$
            - github.com/adaptauth/adaptauth/internal/lockout/layout$
            - github.com/adaptauth/adaptauth/internal/policy$
            - github.com/adaptauth/adaptauth/internal/safetext$
          deny:
            - {pkg: context, desc: "the step makes the calls"}
        sessions:
          files: ["${base-path}/internal/lockout/sessions/**", "!$test"]
          list-mode: strict
          allow: [$gostd, github.com/adaptauth/adaptauth/ledger$, github.com/adaptauth/adaptauth/internal/lockout/layout$]
        shield: # it stands in front of the ledger, and knows no policy
          files: ["${base-path}/internal/lockout/shield/**", "!$test"]
          list-mode: strict
          allow:
            - $gostd
            - github.com/adaptauth/adaptauth/ledger$
            - github.com/adaptauth/adaptauth/internal/address$
            - github.com/adaptauth/adaptauth/internal/history$
            - github.com/adaptauth/adaptauth/internal/lockout/devices$
            - github.com/adaptauth/adaptauth/internal/lockout/layout$
        policy: # plain values, which fetch nothing
          files: ["${base-path}/internal/policy/**", "!$test"]
          list-mode: strict
          allow: [$gostd, github.com/adaptauth/adaptauth/internal/timespan$, go4.org/netipx]
        httplogin:
          files: ["${base-path}/httplogin/**", "!$test"]
          deny:
            - {pkg: github.com/adaptauth/adaptauth/httpapi, desc: "it brings further modules"}
        public:
          files:
            - "${base-path}/{adaptauthotel,adaptauthtest,httpapi,policyfile}/*.go"
            - "${base-path}/{boltstore,pgstore,redisstore,ldapdir,userfile,mmdb,threatlist}/*.go"
            - "!$test"
          list-mode: lax
          allow: [github.com/adaptauth/adaptauth$, github.com/adaptauth/adaptauth/ledger$, github.com/adaptauth/adaptauth/session$, github.com/adaptauth/adaptauth/internal/]
          deny:
            - {pkg: github.com/adaptauth/adaptauth/, desc: "an adapter imports the root, and no other adapter"}
        drivers:
          files:
            - "${base-path}/{dbsc,helpdesk,httplogin,live,replay,session,train}/**"
            - "!$test"
          deny:
            - {pkg: github.com/adaptauth/adaptauth/boltstore, desc: "it brings a database driver"}
            - {pkg: github.com/adaptauth/adaptauth/pgstore, desc: "it brings a database driver"}
            - {pkg: github.com/adaptauth/adaptauth/redisstore, desc: "it brings a database driver"}
            - {pkg: github.com/adaptauth/adaptauth/ldapdir, desc: "it brings an LDAP client"}
        jose: # a program without the binding does not link it
          files: ["!${base-path}/dbsc/**", "!${base-path}/examples/**", "!$test"]
          deny:
            - {pkg: github.com/go-jose/go-jose, desc: "it is for package dbsc"}
            - {pkg: github.com/adaptauth/adaptauth/dbsc, desc: "it brings a JOSE library"}
        tests:
          files: ["!$test", "!${base-path}/internal/testkit/**", "!${base-path}/internal/storetest/**"]
          deny:
            - {pkg: github.com/adaptauth/adaptauth/internal/testkit, desc: "it is for tests"}
            - {pkg: github.com/stretchr/testify, desc: "it is for tests"}
    errcheck:
      exclude-functions:
        - fmt.Fprint
        - fmt.Fprintf
        - fmt.Fprintln
    gocritic:
      disabled-checks: [mapKey] # tests give keys stray spaces on purpose
  exclusions:
    rules:
      - linters: [errcheck]
        source: "^\\s*defer .*\\.(Close|Remove|RemoveAll)\\("
      - linters: [revive] # the root's tests are tables of its own names
        path: ^(internal/prover/)?[^/]*_test\.go$
        text: dot-imports
      - linters: [staticcheck, usestdlibvars, modernize] # it names every field on purpose, and is never edited
        path: ^internal/compat/frozen_test\.go$
      - linters: [revive] # leaves are described by group, and their methods by the interface
        path: ^internal/policy/(leaf|name|need)\.go$
        text: "^exported:"
      - linters: [revive] # distinguished names, not the domain name system
        text: "var-naming: .*DNs"
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [github.com/adaptauth/adaptauth]
