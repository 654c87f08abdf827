openapi: 3.1.0
info:
  title: Signet sidecar
  version: "1"
  description: >-
    Tells an app on localhost what its license grants. Answers may gain fields. Each GET route also takes HEAD.
    An unknown route is 404, another method 405, a request that is not valid HTTP 400, and one whose URL and headers
    are over 16 KiB 431, each with an Error.
  license: { name: Apache-2.0, identifier: Apache-2.0 }
servers:
  - url: http://localhost:7780
security: []

paths:
  /v1/license:
    get:
      operationId: getLicense
      summary: The verdict
      parameters: [{ $ref: "#/components/parameters/IfNoneMatch" }]
      responses:
        "200":
          description: The verdict, whether or not anything is granted.
          headers: { ETag: { $ref: "#/components/headers/ETag" } }
          content: { application/json: { schema: { $ref: "#/components/schemas/Verdict" } } }
        "304": { $ref: "#/components/responses/Unchanged" }
        "503": { $ref: "#/components/responses/NotReady" }

  /v1/features/{name}:
    get:
      operationId: checkFeature
      summary: Whether a feature is granted
      parameters: [{ $ref: "#/components/parameters/Name" }]
      responses:
        "200":
          description: It is granted.
          content: { application/json: { schema: { $ref: "#/components/schemas/FeatureAnswer" } } }
        "402":
          description: It is not. The body is fit to be passed on to the app's own caller.
          content: { application/json: { schema: { $ref: "#/components/schemas/FeatureAnswer" } } }
        "400": { $ref: "#/components/responses/BadRequest" }
        "503": { $ref: "#/components/responses/NotReady" }

  /v1/limits/{name}:
    get:
      operationId: checkLimit
      summary: Whether more may be created
      parameters:
        - $ref: "#/components/parameters/Name"
        - name: usage
          in: query
          required: true
          description: How many exist already, as a plain decimal.
          schema: { type: number, minimum: 0, maximum: 9007199254740991 }
        - name: request
          in: query
          description: How many more are wanted.
          schema: { type: number, minimum: 0, maximum: 9007199254740991, default: 1 }
      responses:
        "200":
          description: usage + request is at most the limit.
          content: { application/json: { schema: { $ref: "#/components/schemas/LimitAnswer" } } }
        "402":
          description: It is over the limit. A limit that is not granted is 0.
          content: { application/json: { schema: { $ref: "#/components/schemas/LimitAnswer" } } }
        "400": { $ref: "#/components/responses/BadRequest" }
        "503": { $ref: "#/components/responses/NotReady" }

  /v1/seats/{limit}:
    parameters: [{ $ref: "#/components/parameters/Limit" }]
    get:
      operationId: getSeats
      summary: How many seats are taken
      responses:
        "200":
          description: allowed tells whether one more is free.
          content: { application/json: { schema: { $ref: "#/components/schemas/Count" } } }
        "400": { $ref: "#/components/responses/BadRequest" }
        "404": { $ref: "#/components/responses/NotCounted" }
        "503": { $ref: "#/components/responses/NoCount" }

  /v1/seats/{limit}/{holder}:
    parameters:
      - $ref: "#/components/parameters/Limit"
      - name: holder
        in: path
        required: true
        description: Who has the seat, URL-encoded. A holder has one seat, however many pods ask.
        schema: { type: string, minLength: 1, maxLength: 512 }
    put:
      operationId: acquireSeat
      summary: Take a seat, or renew it
      responses:
        "200":
          description: The holder has a seat. Ask again before expiresAt to keep it.
          content: { application/json: { schema: { $ref: "#/components/schemas/Seat" } } }
        "402":
          description: No seat is free. The body is fit to be passed on to the app's own caller.
          content: { application/json: { schema: { $ref: "#/components/schemas/Count" } } }
        "400": { $ref: "#/components/responses/BadRequest" }
        "404": { $ref: "#/components/responses/NotCounted" }
        "429":
          description: too_many_holders, as the bound on holders is reached.
          content: { application/json: { schema: { $ref: "#/components/schemas/Error" } } }
        "503": { $ref: "#/components/responses/NoCount" }
    delete:
      operationId: releaseSeat
      summary: Release the holder's seat, for every pod
      responses:
        "204": { description: "The holder has no seat now, whether or not it had one." }
        "400": { $ref: "#/components/responses/BadRequest" }
        "404": { $ref: "#/components/responses/NotCounted" }
        "503": { $ref: "#/components/responses/NotReady" }

  /v1/meters/{limit}:
    parameters: [{ $ref: "#/components/parameters/Limit" }]
    get:
      operationId: getMeter
      summary: How much is used in this period
      responses:
        "200":
          description: allowed tells whether any is left.
          content: { application/json: { schema: { $ref: "#/components/schemas/MeterCount" } } }
        "400": { $ref: "#/components/responses/BadRequest" }
        "404": { $ref: "#/components/responses/NotCounted" }
        "503": { $ref: "#/components/responses/NoCount" }
    post:
      operationId: consume
      summary: Count an amount
      requestBody:
        required: true
        description: At most 1 KiB.
        content: { application/json: { schema: { $ref: "#/components/schemas/Consumption" } } }
      responses:
        "200":
          description: It is counted.
          content: { application/json: { schema: { $ref: "#/components/schemas/MeterCount" } } }
        "402":
          description: It would pass the limit, and nothing is counted.
          content: { application/json: { schema: { $ref: "#/components/schemas/MeterCount" } } }
        "400":
          description: The name or the body is not valid.
          content: { application/json: { schema: { $ref: "#/components/schemas/Error" } } }
        "404": { $ref: "#/components/responses/NotCounted" }
        "413":
          description: The body is over 1 KiB.
          content: { application/json: { schema: { $ref: "#/components/schemas/Error" } } }
        "429":
          description: too_many_calls, as too many wait for the ledger.
          content: { application/json: { schema: { $ref: "#/components/schemas/Error" } } }
        "503": { $ref: "#/components/responses/NoCount" }

  /v1/events:
    get:
      operationId: followLicense
      summary: The verdict now, and on each change
      responses:
        "200":
          description: >-
            Server-sent events with no name. In each, the field `data` is a Verdict and the field `grant` a Grant.
            A comment line comes every 5 seconds.
          content: { text/event-stream: { schema: { type: string } } }
        "429":
          description: 512 streams are open already.
          content: { application/json: { schema: { $ref: "#/components/schemas/Error" } } }
        "503": { $ref: "#/components/responses/NotReady" }

  /v1/proof:
    get:
      operationId: getProof
      summary: The signed files of the license in force
      parameters: [{ $ref: "#/components/parameters/IfNoneMatch" }]
      responses:
        "200":
          description: Only files that verified.
          headers: { ETag: { $ref: "#/components/headers/ETag" } }
          content: { application/json: { schema: { $ref: "#/components/schemas/Proof" } } }
        "304": { $ref: "#/components/responses/Unchanged" }
        "404":
          description: The sidecar was started without --serve-proof, or the license is Replicated's and holds passwords.
          content: { application/json: { schema: { $ref: "#/components/schemas/Error" } } }
        "503": { $ref: "#/components/responses/NotReady" }

  /ofrep/v1/evaluate/flags:
    post:
      operationId: evaluateFlags
      summary: Every flag that the product or the license names
      parameters: [{ $ref: "#/components/parameters/IfNoneMatch" }]
      requestBody: { $ref: "#/components/requestBodies/Context" }
      responses:
        "200":
          description: The flags.
          headers: { ETag: { $ref: "#/components/headers/ETag" } }
          content: { application/json: { schema: { $ref: "#/components/schemas/Flags" } } }
        "304": { $ref: "#/components/responses/Unchanged" }
        "400": { $ref: "#/components/responses/BadBody" }
        "413": { $ref: "#/components/responses/BadBody" }
        "503": { $ref: "#/components/responses/NotReady" }

  /ofrep/v1/evaluate/flags/{key}:
    post:
      operationId: evaluateFlag
      summary: One flag
      parameters:
        - name: key
          in: path
          required: true
          description: >-
            A feature's name, or feature:NAME, limit:NAME, limit32:NAME, value:NAME or license:FIELD.
            limit32 is the limit as a 32-bit integer, rounded down and at most 2147483647.
          schema: { type: string, maxLength: 512 }
      requestBody: { $ref: "#/components/requestBodies/Context" }
      responses:
        "200":
          description: The flag. A feature that is not granted is false, and such a limit is 0.
          content: { application/json: { schema: { $ref: "#/components/schemas/Flag" } } }
        "400": { $ref: "#/components/responses/BadBody" }
        "404":
          description: That value or field of the license is absent or null.
          content: { application/json: { schema: { $ref: "#/components/schemas/FlagError" } } }
        "413": { $ref: "#/components/responses/BadBody" }
        "503": { $ref: "#/components/responses/NotReady" }

  /api/v1/license/info:
    get:
      operationId: getReplicatedInfo
      summary: The license, as Replicated's SDK gives it
      responses:
        "200":
          description: Licensed or not. The field expires_at tells which. It holds secrets.
          content: { application/json: { schema: { $ref: "#/components/schemas/SdkInfo" } } }
        "501": { $ref: "#/components/responses/SdkNotServed" }
        "503": { $ref: "#/components/responses/SdkNotReady" }

  /api/v1/license/fields:
    get:
      operationId: getReplicatedFields
      summary: Every field, as Replicated's SDK gives them
      responses:
        "200":
          description: Licensed or not. With nothing granted, expires_at is in the past. Password fields are included.
          content: { application/json: { schema: { $ref: "#/components/schemas/SdkFields" } } }
        "501": { $ref: "#/components/responses/SdkNotServed" }
        "503": { $ref: "#/components/responses/SdkNotReady" }

  /api/v1/license/fields/{name}:
    get:
      operationId: getReplicatedField
      summary: One field, as Replicated's SDK gives it
      parameters: [{ $ref: "#/components/parameters/Name" }]
      responses:
        "200":
          description: The field.
          content: { application/json: { schema: { $ref: "#/components/schemas/SdkField" } } }
        "400": { $ref: "#/components/responses/BadRequest" }
        "404":
          description: There is no such field.
          content: { application/json: { schema: { $ref: "#/components/schemas/SdkError" } } }
        "501": { $ref: "#/components/responses/SdkNotServed" }
        "503": { $ref: "#/components/responses/SdkNotReady" }

  /healthz:
    servers: [{ url: "http://localhost:7781" }]
    get:
      operationId: getHealth
      summary: Whether the process serves
      responses:
        "200": { $ref: "#/components/responses/Serving" }

  /readyz:
    servers: [{ url: "http://localhost:7781" }]
    get:
      operationId: getReadiness
      summary: Whether the app may start
      responses:
        "200": { $ref: "#/components/responses/Serving" }
        "503":
          description: No snapshot has come, and --startup-wait has not passed.
          content: { application/json: { schema: { $ref: "#/components/schemas/Error" } } }

  /metrics:
    servers: [{ url: "http://localhost:7781" }]
    get:
      operationId: getMetrics
      summary: Prometheus metrics
      responses:
        "200":
          description: The text format, version 0.0.4.
          content: { text/plain: { schema: { type: string } } }

components:
  parameters:
    Name: { name: name, in: path, required: true, schema: { type: string, maxLength: 512 } }
    Limit: { name: limit, in: path, required: true, schema: { type: string, maxLength: 512 } }
    IfNoneMatch: { name: If-None-Match, in: header, schema: { type: string } }

  headers:
    ETag: { description: Changes whenever the body does., schema: { type: string } }

  requestBodies:
    Context:
      description: At most 64 KiB. The context changes no answer.
      content: { application/json: { schema: { type: object, properties: { context: { type: object } } } } }

  responses:
    Unchanged:
      description: The caller has this answer already.
      headers: { ETag: { $ref: "#/components/headers/ETag" } }
    NotReady:
      description: The first snapshot has not arrived.
      headers: { Retry-After: { schema: { type: integer } } }
      content: { application/json: { schema: { $ref: "#/components/schemas/Error" } } }
    NoCount:
      description: >-
        The first snapshot has not arrived (not_ready), or the ledger is out of reach and the limit says
        whenUnreachable: Refuse (ledger_unreachable). Finding that out may take about 5 seconds.
      headers: { Retry-After: { schema: { type: integer } } }
      content: { application/json: { schema: { $ref: "#/components/schemas/Error" } } }
    NotCounted:
      description: The product does not count this limit in this way (not_counted).
      content: { application/json: { schema: { $ref: "#/components/schemas/Error" } } }
    BadRequest:
      description: The name, usage or request is not valid.
      content: { application/json: { schema: { $ref: "#/components/schemas/Error" } } }
    BadBody:
      description: The body is malformed (400) or too large (413).
      content: { application/json: { schema: { $ref: "#/components/schemas/FlagError" } } }
    SdkNotServed:
      description: The sidecar was started without --serve-replicated.
      content: { application/json: { schema: { $ref: "#/components/schemas/SdkError" } } }
    SdkNotReady:
      description: The first snapshot has not arrived.
      headers: { Retry-After: { schema: { type: integer } } }
      content: { application/json: { schema: { $ref: "#/components/schemas/SdkError" } } }
    Serving:
      description: It serves. This says nothing of the license.
      content: { application/json: { schema: { $ref: "#/components/schemas/Status" } } }

  schemas:
    Time: { type: string, format: date-time }
    State:
      type: string
      enum: [Valid, GracePeriod, Expired, NotYetValid, Revoked, Missing, Invalid]

    Verdict:
      type: object
      description: state describes the license. tier, features, limits, values and productionUse are what is granted now.
      required: [state, mode, reason, message, product, pinned, features, limits, values, productionUse, warnings]
      properties:
        state: { $ref: "#/components/schemas/State" }
        mode: { type: string, enum: [Licensed, Fallback, Denied] }
        reason: { type: string, description: One CamelCase word. More may be added. }
        message: { type: string }
        product: { type: string }
        keyId: { type: string }
        pinned: { type: boolean, description: The product and its keys are built into the sidecar. }
        daysLeft: { type: integer, minimum: 0 }
        graceDaysLeft: { type: integer, minimum: 0 }
        licenseId: { type: string }
        customer: { type: string }
        issuedAt: { $ref: "#/components/schemas/Time" }
        notBefore: { $ref: "#/components/schemas/Time" }
        expiresAt: { $ref: "#/components/schemas/Time" }
        graceEndsAt: { $ref: "#/components/schemas/Time" }
        coveredUntil: { $ref: "#/components/schemas/Time" }
        fallbackEndsAt: { $ref: "#/components/schemas/Time" }
        tier: { type: string }
        productionUse: { type: boolean }
        features: { type: array, items: { type: string } }
        limits:
          type: object
          description: null is unlimited.
          additionalProperties: { type: [number, "null"] }
        values: { type: object }
        warnings:
          type: array
          items:
            type: object
            required: [code, message]
            properties: { code: { type: string }, message: { type: string } }
        candidate:
          type: object
          description: The supplied license, while a held one is in force in its place.
          required: [state, reason, message]
          properties:
            state: { $ref: "#/components/schemas/State" }
            reason: { type: string }
            message: { type: string }
            licenseId: { type: string }
            notBefore: { $ref: "#/components/schemas/Time" }
            expiresAt: { $ref: "#/components/schemas/Time" }

    Grant:
      type: object
      description: What a reader of the events needs beside the verdict to answer by itself.
      required: [limitErrors]
      properties:
        endsAt:
          $ref: "#/components/schemas/Time"
          description: The first instant at which the grant no longer holds, grace and skew included. Absent if never.
        limitErrors:
          type: object
          description: The error code of each limit. Any other has NAME_limit_reached.
          additionalProperties: { type: string }

    FeatureAnswer:
      type: object
      required: [allowed, feature, tier, evaluation_mode]
      properties:
        allowed: { type: boolean }
        error: { type: string, const: feature_not_licensed }
        message: { type: string }
        feature: { type: string }
        tier: { type: [string, "null"] }
        evaluation_mode: { type: boolean, description: What is granted is not for production use. }

    LimitAnswer:
      type: object
      required: [allowed, limit, remaining, tier, evaluation_mode]
      properties:
        allowed: { type: boolean }
        error: { type: string, description: The product's code for this limit. }
        message: { type: string }
        limit: { type: [number, "null"], description: null is unlimited. }
        remaining: { type: [number, "null"], minimum: 0, description: The limit less the usage. }
        warning: { type: string, description: Present once under 20% remains. }
        tier: { type: [string, "null"] }
        evaluation_mode: { type: boolean }

    CountFields:
      required: [allowed, limit, used, remaining, tier, evaluation_mode]
      properties:
        allowed: { type: boolean }
        error: { type: string, description: "In a 402, the product's code for this limit." }
        message: { type: string }
        limit: { type: [number, "null"], description: null is unlimited. }
        used: { type: integer, minimum: 0, description: By every pod. It may lag the others by a few seconds. }
        remaining: { type: [number, "null"], minimum: 0 }
        provisional: { type: boolean, const: true, description: The ledger is out of reach. This goes by the last count. }
        tier: { type: [string, "null"] }
        evaluation_mode: { type: boolean }

    Count:
      type: object
      allOf: [{ $ref: "#/components/schemas/CountFields" }]

    Seat:
      type: object
      allOf: [{ $ref: "#/components/schemas/CountFields" }]
      required: [expiresAt, seatSeconds]
      properties:
        expiresAt: { $ref: "#/components/schemas/Time" }
        seatSeconds: { type: integer, minimum: 1, maximum: 86400, description: How long a seat lasts unrenewed. }

    MeterCount:
      type: object
      allOf: [{ $ref: "#/components/schemas/CountFields" }]
      required: [resetsAt]
      properties:
        resetsAt: { $ref: "#/components/schemas/Time", description: The start of the next day or month in UTC. }

    Consumption:
      type: object
      required: [amount]
      properties:
        amount: { type: integer, minimum: 0, maximum: 9007199254740991 }
        id:
          type: string
          minLength: 1
          maxLength: 128
          description: An id that is sent to the same sidecar again counts once. It remembers at least the last 10,000.

    Proof:
      type: object
      required: [version, product, revocations]
      properties:
        version: { type: integer, const: 1 }
        product: { type: string }
        license: { $ref: "#/components/schemas/Files" }
        manifests: { $ref: "#/components/schemas/Files" }
        revocations: { type: array, items: { $ref: "#/components/schemas/Files" } }
        clusterId: { type: string, description: What the sidecar was told. It is not signed. }

    Files:
      type: object
      description: Each file's content, by its name.
      additionalProperties: { type: string, contentEncoding: base64 }

    Flag:
      type: object
      required: [key, value, reason, metadata]
      properties:
        key: { type: string }
        value: { type: [boolean, number, string, object] }
        reason: { type: string, const: STATIC }
        variant: { type: string, enum: [licensed, unlicensed, limited, unlimited] }
        metadata: { type: object, properties: { mode: { type: string }, tier: { type: string } } }

    Flags:
      type: object
      required: [flags]
      properties:
        flags: { type: array, items: { $ref: "#/components/schemas/Flag" } }

    FlagError:
      type: object
      required: [errorCode, errorDetails]
      properties:
        key: { type: string }
        errorCode: { type: string, enum: [PARSE_ERROR, INVALID_CONTEXT, FLAG_NOT_FOUND, GENERAL] }
        errorDetails: { type: string }

    SdkInfo:
      type: object
      description: A member that is not set is "", 0 or false.
      required:
        [licenseID, appSlug, channelName, channelID, customerID, customerName, customerEmail, licenseType, endpoint,
         licenseSequence, isAirgapSupported, isGitOpsSupported, isIdentityServiceSupported, isGeoaxisSupported,
         isSnapshotSupported, isSupportBundleUploadSupported, isSemverRequired]
      properties:
        licenseID: { type: string, description: In a Replicated license it is also the registry password. }
        appSlug: { type: string }
        channelName: { type: string }
        channelID: { type: string }
        customerID: { type: string }
        customerName: { type: string }
        customerEmail: { type: string }
        licenseType: { type: string }
        endpoint: { type: string }
        licenseSequence: { type: integer }
        isAirgapSupported: { type: boolean }
        isGitOpsSupported: { type: boolean }
        isIdentityServiceSupported: { type: boolean }
        isGeoaxisSupported: { type: boolean }
        isSnapshotSupported: { type: boolean }
        isSupportBundleUploadSupported: { type: boolean }
        isSemverRequired: { type: boolean }
        entitlements: { $ref: "#/components/schemas/SdkFields" }

    SdkFields:
      type: object
      description: Each field, by its name.
      additionalProperties: { $ref: "#/components/schemas/SdkField" }

    SdkField:
      type: object
      required: [signature]
      properties:
        name: { type: string, description: Absent under entitlements. }
        title: { type: string }
        description: { type: string }
        value: { type: [string, integer, boolean] }
        valueType: { type: string, examples: [String, Text, Enum, Password, Integer, Boolean] }
        isHidden: { type: boolean, const: true }
        signature:
          type: object
          description: The vendor's, over the value. Empty for a field that the sidecar made.
          properties: { v1: { type: string }, v2: { type: string } }

    SdkError: { type: string, description: The cause. }

    Status:
      type: object
      required: [status]
      properties: { status: { type: string, const: ok } }

    Error:
      type: object
      required: [error, message]
      properties:
        allowed: { type: boolean, const: false }
        error: { type: string }
        message: { type: string, description: The cause and the remedy. }
