signet=${SIGNET_URL:-http://localhost:7780}

case $(curl -sS --noproxy '*' -o /dev/null -w '%{http_code}' "$signet/v1/features/sso") in
  200) echo "sso: true" ;;
  402) echo "sso: false" ;;
  *) echo "The sidecar has no answer yet." >&2; exit 1 ;;
esac

curl -sS --noproxy '*' "$signet/v1/limits/users?usage=25"
