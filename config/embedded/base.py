from typing import Any

from django.db.backends.postgresql import base, client

from config.embedded.server import Server, server_in


class DatabaseClient(client.DatabaseClient):
    def runshell(self, parameters: Any) -> None:
        self.connection.ensure_connection()
        super().runshell(parameters)


class DatabaseWrapper(base.DatabaseWrapper):
    client_class = DatabaseClient

    @property
    def server(self) -> Server:
        return server_in(self.settings_dict["FOLDER"], durable=self.settings_dict.get("DURABLE", True))

    def get_connection_params(self) -> dict[str, Any]:
        self.server.join()
        self.settings_dict.update(HOST=str(self.server.socket_folder), PORT=self.server.port)
        return super().get_connection_params()
