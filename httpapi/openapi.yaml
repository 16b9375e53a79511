openapi: 3.0.3
info:
  title: adaptauth
  version: "1"
  description: |
    The HTTP API of `adaptauth serve` and of the Go package `httpapi`. docs/http.md is the tutorial.

    Every route is served under any prefix, and under `/api/v2` too. A body is a JSON object of at most 64 KiB.
    Replies can gain keys, and lists of words such as `reason` can gain words, so ignore what you do not know.
servers:
  - url: http://127.0.0.1:8080
security:
  - loginKey: []
tags:
  - {name: try, description: One step of a login. A key that a route does not list is refused.}
  - {name: session, description: Watching sessions for copied cookies. These routes need a store with a ledger.}
  - {name: account, description: Reading and changing an account. These routes take only the admin key.}
  - {name: secureauth, description: "SecureAuth's protocol, and two additions to it. Unknown keys are ignored."}

paths:
  /api/v1/try/start:
    post:
      operationId: startStep
      tags: [try]
      summary: Decide whether a password or a code may be checked, or whether something may be sent
      requestBody: {$ref: "#/components/requestBodies/Step"}
      responses:
        "200":
          description: The decision.
          headers:
            Retry-After: {$ref: "#/components/headers/RetryAfter"}
          content:
            application/json:
              schema:
                type: object
                required: [outcome]
                properties:
                  outcome:
                    type: string
                    enum: [check, captcha_needed, refused, passed]
                    description: Check the answer only on `check`. Only a sending gets `passed`.
                  ticket: {type: string, description: "With `check`. Give it to try/finish within 5 minutes, and never to the client."}
                  retry_after: {type: integer, description: "The seconds until a refusal ends, if waiting helps."}
                  redirect_url: {type: string, description: Where the policy sends a login that it has refused.}
        4XX: {$ref: "#/components/responses/Refused"}
        "500": {$ref: "#/components/responses/Failed"}

  /api/v1/try/finish:
    post:
      operationId: finishStep
      tags: [try]
      summary: Record what came of the check
      description: Finishing a ticket twice with the same result counts once, so it is safe to retry.
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              required: [ticket, result]
              properties:
                ticket: {type: string}
                result:
                  type: string
                  enum: [right, wrong, error]
                  description: Send `wrong` for a user who does not exist, and `error` if you could not make the check.
                remember: {type: boolean, description: "Trust the device from now on, if the step is a second factor."}
                shared_computer: {type: boolean, description: "List the login, and learn nothing from it."}
                session: {type: boolean, description: Start a watched session if the login passes.}
      responses:
        "200":
          description: The outcome of the step.
          content:
            application/json:
              schema:
                type: object
                required: [outcome]
                properties:
                  outcome:
                    type: string
                    enum: [passed, wrong, second_factor_needed, error]
                    description: Let the user in only on `passed`.
                  token: {type: string, description: "A secret for the client to keep, in place of the token that it had."}
                  login: {$ref: "#/components/schemas/Entry"}
                  proof: {type: string, description: "The session's first proof, which is a secret for the client to keep."}
                  locked: {type: boolean, description: This wrong answer is the one that caused a lock-out.}
        4XX: {$ref: "#/components/responses/Refused"}
        "500": {$ref: "#/components/responses/Failed"}

  /api/v1/try/cancel:
    post:
      operationId: cancelSending
      tags: [try]
      summary: Take a sending that failed off the user's count
      description: Post the body with which try/start let it pass. Each request gives one sending back, so do not retry one.
      requestBody: {$ref: "#/components/requestBodies/Step"}
      responses:
        "200":
          description: Her newest sending by that method, if she has one, no longer counts. The counts of the address and the site keep it.
          content:
            application/json:
              schema:
                type: object
                required: [outcome]
                properties:
                  outcome: {type: string, enum: [cancelled]}
        4XX: {$ref: "#/components/responses/Refused"}
        "500": {$ref: "#/components/responses/Failed"}

  /api/v1/session/check:
    post:
      operationId: checkSession
      tags: [session]
      summary: Check one request of a client that is logged in
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              required: [user_id, ip_address]
              properties:
                user_id: {$ref: "#/components/schemas/UserID"}
                login: {$ref: "#/components/schemas/LoginID"}
                proof: {type: string, description: The proof that the client sent.}
                ip_address: {$ref: "#/components/schemas/Address"}
                user_agent: {$ref: "#/components/schemas/UserAgent"}
      responses:
        "200":
          description: Whether the session goes on.
          content:
            application/json:
              schema:
                type: object
                required: [status]
                properties:
                  status: {type: string, enum: [ok, ended]}
                  reason:
                    type: string
                    enum: [no_login, no_proof, unknown_proof, no_key, copied, revoked, disabled, expired]
                    description: Why it is ended. In report-only mode, it comes with `ok`.
                  proof: {type: string, description: "A new proof, which the client must send from now on."}
                  changes:
                    type: array
                    items: {type: string, enum: [country, network_owner, browser]}
                    description: How the client differs from the one that logged in. That ends nothing.
                  degraded: {type: boolean, description: "A source failed, so the check was not complete."}
        4XX: {$ref: "#/components/responses/Refused"}
        "500": {$ref: "#/components/responses/Failed"}

  /api/v1/session/end:
    post:
      operationId: endSession
      tags: [session]
      summary: End one session, as at a logout
      requestBody: {$ref: "#/components/requestBodies/ChangeOfLogin"}
      responses: &changed
        "200":
          description: The change has been made.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Change"}
        4XX: {$ref: "#/components/responses/Refused"}
        "500": {$ref: "#/components/responses/Failed"}

  /api/v1/session/adopt:
    post:
      operationId: adoptSession
      tags: [session]
      summary: Start to watch a session that has no login ID
      description: A thief who has a copy of such a session is adopted too, so use this only until your old sessions have expired.
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              required: [user_id, ip_address]
              properties:
                user_id: {$ref: "#/components/schemas/UserID"}
                ip_address: {$ref: "#/components/schemas/Address"}
                user_agent: {$ref: "#/components/schemas/UserAgent"}
      responses:
        "200":
          description: The login ID to keep in your session, and the proof to give to the client.
          content:
            application/json:
              schema:
                type: object
                required: [login, proof]
                properties:
                  login: {$ref: "#/components/schemas/LoginID"}
                  proof: {type: string}
        4XX: {$ref: "#/components/responses/Refused"}
        "500": {$ref: "#/components/responses/Failed"}

  /api/v1/account/activity:
    post:
      operationId: getActivity
      tags: [account]
      security: &admin [{adminKey: []}]
      summary: List what is stored for a user
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              required: [user_id]
              properties:
                user_id: {$ref: "#/components/schemas/UserID"}
      responses:
        "200":
          description: Each list has its newest entry first.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Activity"}
        4XX: {$ref: "#/components/responses/Refused"}
        "500": {$ref: "#/components/responses/Failed"}

  /api/v1/account/why:
    post:
      operationId: explainWhy
      tags: [account]
      security: *admin
      summary: Say what keeps a user from logging in
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              required: [user_id]
              properties:
                user_id: {$ref: "#/components/schemas/UserID"}
                ip_address: {$ref: "#/components/schemas/Address"}
      responses:
        "200":
          description: The reply names rules, so it is for the help desk, and not for the user.
          content:
            application/json:
              schema:
                type: object
                required: [ways]
                properties:
                  ways: {type: array, items: {$ref: "#/components/schemas/Way"}}
                  attack_since: {type: string, format: date-time, description: "When the attack on the site began, if there is one."}
                  failed: {type: array, items: {type: string}, description: "The sources that failed. The ways then hold only during that outage."}
        4XX: {$ref: "#/components/responses/Refused"}
        "500": {$ref: "#/components/responses/Failed"}

  /api/v1/account/unlock:
    post:
      operationId: unlock
      tags: [account]
      security: *admin
      summary: Clear the failures and attempts of a user, of an address, or of both
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              properties:
                user_id: {$ref: "#/components/schemas/UserID"}
                ip_address: {$ref: "#/components/schemas/Address"}
                by: {$ref: "#/components/schemas/By"}
      responses: *changed

  /api/v1/account/revoke:
    post:
      operationId: revoke
      tags: [account]
      security: *admin
      summary: Make one of a user's devices, or all, unknown and untrusted, and end their sessions
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              required: [user_id]
              properties:
                user_id: {$ref: "#/components/schemas/UserID"}
                device: {type: string, minLength: 1, description: The ID of one of her devices. Leave the key out to revoke them all.}
                by: {$ref: "#/components/schemas/By"}
      responses: *changed

  /api/v1/account/disown:
    post:
      operationId: disown
      tags: [account]
      security: *admin
      summary: Undo a login that was not the user's, and all that was learned after it
      requestBody: {$ref: "#/components/requestBodies/ChangeOfLogin"}
      responses: *changed

  /api/v1/account/reset:
    post:
      operationId: reset
      tags: [account]
      security: *admin
      summary: Revoke a user's devices, end her sessions, unlock her and clear her exposure
      requestBody: {$ref: "#/components/requestBodies/ChangeOfUser"}
      responses: *changed

  /api/v1/account/forget:
    post:
      operationId: forget
      tags: [account]
      security: *admin
      summary: Erase all that is stored for a user
      requestBody: {$ref: "#/components/requestBodies/ChangeOfUser"}
      responses: *changed

  /api/v1/adaptauth:
    post:
      operationId: decide
      tags: [secureauth]
      summary: Decide a login
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              properties:
                user_id: {$ref: "#/components/schemas/UserID"}
                parameters:
                  type: object
                  nullable: true
                  properties:
                    ip_address: {$ref: "#/components/schemas/Address"}
                    user_agent: {$ref: "#/components/schemas/UserAgent"}
                    device: {$ref: "#/components/schemas/Token"}
                    application: {$ref: "#/components/schemas/Application"}
                    method: {$ref: "#/components/schemas/Method"}
                    guess: {$ref: "#/components/schemas/Guess"}
                    captcha_passed: {$ref: "#/components/schemas/CaptchaPassed"}
                    facts: {$ref: "#/components/schemas/Facts"}
                    attempt: {type: boolean, description: "Make a reservation, because a check follows."}
                    send: {$ref: "#/components/schemas/Send"}
      responses:
        "200":
          description: The decision.
          headers:
            Retry-After: {$ref: "#/components/headers/RetryAfter"}
          content:
            application/json:
              schema:
                type: object
                required: [status, message]
                properties:
                  realm_workflow: {type: string}
                  suggested_action: {type: string}
                  redirect_url: {type: string}
                  status: {type: string, enum: [Continue, SkipTwoFactor, TwoFactor, Authenticated, HardStop, IPRedirect, disabled]}
                  message: {type: string}
                  captcha: {type: boolean, description: A solved CAPTCHA would lift this hard stop.}
        4XX: {$ref: "#/components/responses/Refused"}
        "500": {$ref: "#/components/responses/Failed"}

  /api/v1/accesshistory:
    post:
      operationId: recordAccess
      tags: [secureauth]
      summary: Record a whole login
      description: This route adopts any token in `device`, even one that was planted in the browser. The try routes do not.
      requestBody: {$ref: "#/components/requestBodies/Outcome"}
      responses: &recorded
        "200":
          description: It has been stored.
          content:
            application/json:
              schema:
                type: object
                required: [status, message]
                properties:
                  status: {type: string, enum: [valid]}
                  message: {type: string}
                  locked: {type: boolean, description: From loginfailure only. This failure is the one that caused a lock-out.}
        4XX: {$ref: "#/components/responses/Refused"}
        "500": {$ref: "#/components/responses/Failed"}

  /api/v1/loginfailure:
    post:
      operationId: recordFailure
      tags: [secureauth]
      summary: Record a wrong password or code
      description: Each request counts unless it repeats a `guess`, so do not retry one.
      requestBody: {$ref: "#/components/requestBodies/Outcome"}
      responses: *recorded

  /api/v1/release:
    post:
      operationId: release
      tags: [secureauth]
      summary: Free the reservation that `attempt` made, and count nothing
      requestBody: {$ref: "#/components/requestBodies/Outcome"}
      responses: *recorded

  /healthz:
    get:
      operationId: health
      summary: Answer a probe
      description: Only `adaptauth serve` has this route, and it has no prefix.
      security: []
      responses:
        "200": {description: The server is up., content: {text/plain: {schema: {type: string}}}}
        "503": {description: The history file is damaged., content: {text/plain: {schema: {type: string}}}}

components:
  securitySchemes:
    loginKey:
      type: http
      scheme: basic
      description: |
        The user name is the app ID. The password is not the key, but a signature of this request:
        `base64(HMAC-SHA256(hexdecode(key), "POST" \n date \n appID \n path \n body))`.
        Send the date in the header `X-SA-Date`, in HTTP's format. It must be right to within 5 minutes.

        The reply has `X-SA-Date` and `X-SA-Signature`, which is
        `base64(HMAC-SHA256(hexdecode(key), date \n appID \n body))`.
    adminKey:
      type: http
      scheme: basic
      description: This is the same signature, made with the key in `ADAPTAUTH_ADMIN_KEY`.

  headers:
    RetryAfter:
      description: The seconds until a refusal ends, if waiting helps.
      schema: {type: integer}

  responses:
    Refused:
      description: |
        The request has changed nothing, and the message names the cause. The code is 400 for a bad body, 401 for a
        bad signature or date, 403 for the wrong kind of key, 404 for a route that is off, 405 for another method
        than POST, and 413 for a body that is too large.
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Error"}
    Failed:
      description: A store failed, and the server's log has the cause. A change to an account may be half done, so repeat it.
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Error"}

  requestBodies:
    Step:
      required: true
      content:
        application/json:
          schema:
            type: object
            additionalProperties: false
            required: [ip_address]
            properties:
              user_id: {$ref: "#/components/schemas/UserID"}
              ip_address: {$ref: "#/components/schemas/Address"}
              user_agent: {$ref: "#/components/schemas/UserAgent"}
              token: {$ref: "#/components/schemas/Token"}
              method: {$ref: "#/components/schemas/Method"}
              second_factor: {type: boolean, description: "The step is a second factor, or two factors by itself."}
              guess: {$ref: "#/components/schemas/Guess"}
              captcha_passed: {$ref: "#/components/schemas/CaptchaPassed"}
              facts: {$ref: "#/components/schemas/Facts"}
              application: {$ref: "#/components/schemas/Application"}
              send: {$ref: "#/components/schemas/Send"}
              confirm: {type: boolean, description: "The user is logged in already. Wrong answers count, and no login is recorded."}
    ChangeOfUser:
      required: true
      content:
        application/json:
          schema:
            type: object
            additionalProperties: false
            required: [user_id]
            properties:
              user_id: {$ref: "#/components/schemas/UserID"}
              by: {$ref: "#/components/schemas/By"}
    ChangeOfLogin:
      required: true
      content:
        application/json:
          schema:
            type: object
            additionalProperties: false
            required: [user_id, login]
            properties:
              user_id: {$ref: "#/components/schemas/UserID"}
              login: {$ref: "#/components/schemas/LoginID"}
              by: {$ref: "#/components/schemas/By"}
    Outcome:
      required: true
      content:
        application/json:
          schema:
            type: object
            required: [ip_address]
            properties:
              user_id: {$ref: "#/components/schemas/UserID"}
              ip_address: {$ref: "#/components/schemas/Address"}
              user_agent: {$ref: "#/components/schemas/UserAgent"}
              device: {$ref: "#/components/schemas/Token"}
              application: {$ref: "#/components/schemas/Application"}
              method: {$ref: "#/components/schemas/Method"}
              second_factor: {type: boolean, description: The login passed a second factor.}
              send_failed: {type: boolean, description: For release only. Take a sending that failed off the user's count.}
              guess: {$ref: "#/components/schemas/Guess"}
              captcha_passed: {$ref: "#/components/schemas/CaptchaPassed"}
              facts: {$ref: "#/components/schemas/Facts"}

  schemas:
    UserID: {type: string, maxLength: 1024, description: "The user's name. Every step by a password or a code needs it, and so does every whole login."}
    Address: {type: string, description: "The client's IPv4 or IPv6 address, which may have a port."}
    UserAgent: {type: string, description: The client's User-Agent header.}
    Token: {type: string, maxLength: 1024, description: The secret that the client keeps in a cookie or a keychain.}
    Application: {type: string, maxLength: 512, description: What the user is logging in to.}
    Method: {type: string, maxLength: 32, description: "`password`, `code`, `passkey`, `provider`, `link`, or a name of your own."}
    Guess: {type: string, maxLength: 64, description: "A few characters of a keyed hash of the password, so that a repeated wrong one counts once. Never send the password."}
    CaptchaPassed: {type: boolean, description: You have verified a CAPTCHA that came with this attempt.}
    Send: {type: boolean, description: "Ask whether a text, a push or a mail may be sent. It needs a `method` that names what is sent."}
    LoginID: {type: string, description: The ID of one of this user's logins. It is no secret.}
    By: {type: string, description: "Who makes the change, for the audit log. With the app ID, it can have up to 254 bytes."}
    Facts:
      type: object
      description: The facts that the policy declares.
      maxProperties: 16
      additionalProperties:
        oneOf: [{type: boolean}, {type: number}, {type: string, maxLength: 256}]

    Error:
      type: object
      required: [status, message]
      properties:
        status: {type: string, enum: [invalid]}
        message: {type: string}
        locked: {type: boolean, description: "From loginfailure only. The failure was not stored, and has caused a lock-out in this process."}

    Entry:
      type: object
      description: A login, or an item of another list in an Activity. It has only the keys that apply to it.
      required: [time]
      properties:
        id: {$ref: "#/components/schemas/LoginID"}
        time: {type: string, format: date-time}
        ip: {type: string}
        country: {type: string}
        city: {type: string}
        browser: {type: string}
        system: {type: string}
        application: {type: string}
        method: {type: string, description: It is absent for a password.}
        device: {type: string, description: "The device's ID, which is no secret, and stays when its token changes."}
        known_device: {type: boolean, description: "If it is false, tell the user of a new sign-in."}
        second_factor: {type: boolean}
        second_factor_at: {type: string, format: date-time, description: When a device last passed a second factor and was remembered.}
        last_seen: {type: string, format: date-time, description: When a session last changed its proof.}
        disowned: {type: boolean}

    Activity:
      type: object
      required: [addresses, logins, unfinished, devices, sessions, failures, attempts]
      properties:
        addresses: &entries {type: array, items: {$ref: "#/components/schemas/Entry"}}
        logins: *entries
        unfinished: *entries
        devices: *entries
        sessions: *entries
        failures: *entries
        attempts: *entries
        exposed_at: {type: string, format: date-time, description: The time of the latest sign that somebody else has her password or her cookies.}

    Way:
      type: object
      description: One client that the user could log in with.
      required: [kind, barriers, second_factor_needed]
      properties:
        kind: {type: string, enum: [device, network, stranger]}
        device: {type: string}
        ip: {type: string}
        second_factor_needed: {type: boolean}
        barriers:
          type: array
          description: The rules that turn it away. With none, it can get in.
          items:
            type: object
            required: [rule, then, methods, evidence]
            properties:
              rule: {type: string, description: It is empty for the policy's `otherwise`.}
              then: {type: string, enum: [hard_stop, captcha, redirect]}
              methods: &texts {type: array, items: {type: string}}
              evidence: *texts
              until: {type: string, format: date-time, description: It is absent if waiting does not help.}

    Change:
      type: object
      required: [done, removed]
      properties:
        done: {type: string, enum: [unlock, revoke, disown, reset, forget, end_session]}
        removed:
          type: object
          required: [devices, addresses, logins, sessions]
          properties:
            devices: *texts
            addresses: *texts
            logins: *texts
            sessions: *texts
