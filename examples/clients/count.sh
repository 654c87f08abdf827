set -e
signet=${SIGNET_URL:-http://localhost:7780}

ask() {
  case $(curl -sS --noproxy '*' -o /dev/null -w '%{http_code}' "$@") in
    200) echo true ;;
    402) echo false ;;
    *) echo "The sidecar said neither yes nor no." >&2; return 1 ;;
  esac
}

# Send the PUT again to renew the seat, well within the answer's seatSeconds.
seat=$signet/v1/seats/users/ada%40example.com
held=$(ask -X PUT "$seat")
echo "seat: $held"
if $held; then
  # A call that is sent again with the same id counts once.
  counted=$(ask -H 'Content-Type: application/json' -d '{"amount": 10, "id": "job-1"}' "$signet/v1/meters/calls")
  echo "calls: $counted"

  curl -sS --noproxy '*' -X DELETE "$seat"
fi
