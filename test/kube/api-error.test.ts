import { expect, test } from "vitest";
import { refusalError } from "../../src/kube/api-error.js";

const DATA = Buffer.from('{"license_id":"lic-1","customer":{"name":"Example Works"}}');
const told = (httpStatus: number, message: string) =>
  refusalError({ message }, { request: "PUT /secret", sentBody: true, httpStatus }).message;

test.each([
  [400, 'admission webhook "a.example" denied the request: [owners] you must provide labels: {"owner"}'],
  [500, 'failed calling webhook "a.example": connection refused'],
  [500, "etcdserver: request is too large"],
  [403, 'secrets "a" is forbidden: exceeded quota: few, requested: secrets=1, used: secrets=2'],
])("the reason for a %i to a write is kept: %s", (status, message) => {
  expect(told(status, message)).toContain(message);
});

test.each([DATA.toString("base64"), DATA.toString("hex"), [...DATA].join(" ")])(
  "what a webhook quotes of a Secret is left out: %s",
  (data) => {
    for (const status of [400, 403]) {
      expect(told(status, `admission webhook "a" denied the request: [${data}] is bad`)).toMatch(/: \[…\] is bad$/);
    }
  },
);
