# In a new network namespace: beside_connect.sh LOCAL_CLUSTER PYTHON ARGUMENTS... runs Python as a client of Connect.
set -eu
ip link set lo up
coproc server { exec "$2" "$1" connect; }
trap 'kill "$server_PID"; wait' EXIT
read -r url <&"${server[0]}"
SPARK_REMOTE=$url "${@:2}"
