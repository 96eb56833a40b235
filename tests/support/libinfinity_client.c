// A client on libinfinity, the library under Gobby, driven by lines on standard input.
//
//   client PORT open|create|upload NOTE
//
// It takes TLS if the server offers it. Once it holds the note it prints "opened MILLISECONDS", and
// once it has joined the user "c", "joined". Then it takes the commands "insert OFFSET TEXT",
// "erase OFFSET LENGTH", "undo", "redo", "print", which writes the text in hexadecimal, and
// "authors", which writes AUTHOR:LENGTH for each segment.
#include <libinfinity/client/infc-browser.h>
#include <libinfinity/common/inf-init.h>
#include <libinfinity/common/inf-request-result.h>
#include <libinfinity/common/inf-standalone-io.h>
#include <libinfinity/common/inf-xmpp-connection.h>
#include <libinftext/inf-text-default-buffer.h>
#include <libinftext/inf-text-session.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static InfIo *io;
static InfCommunicationManager *manager;
static InfBrowser *browser;
static InfSessionProxy *proxy;
static InfSession *session;
static InfTextBuffer *buffer;
static InfUser *user;
static const char *mode, *note;
static gint64 start;

static void check(const GError *error) {
  if (error == NULL) return;
  fprintf(stderr, "%s\n", error->message);
  exit(1);
}

static void on_error(gpointer source, const GError *error, gpointer data) { check(error); }

static void on_sync_failed(gpointer source, gpointer connection, const GError *error, gpointer data) {
  check(error);
}

static InfSession *new_session(InfIo *io, InfCommunicationManager *manager, InfSessionStatus status,
                               InfCommunicationGroup *group, InfXmlConnection *connection,
                               const char *path, gpointer data) {
  buffer = INF_TEXT_BUFFER(inf_text_default_buffer_new("UTF-8"));
  if (strcmp(mode, "upload") == 0) inf_text_buffer_insert_text(buffer, 0, "uploaded", 8, 8, NULL);
  return session = INF_SESSION(inf_text_session_new(manager, buffer, io, status, group, connection));
}

static void print_text(void) {
  gsize bytes;
  InfTextChunk *chunk = inf_text_buffer_get_slice(buffer, 0, inf_text_buffer_get_length(buffer));
  unsigned char *text = inf_text_chunk_get_text(chunk, &bytes);
  for (gsize at = 0; at < bytes; at++) printf("%02x", text[at]);
  printf("\n");
  g_free(text);
  inf_text_chunk_free(chunk);
}

static void print_authors(void) {
  InfTextBufferIter *iter = inf_text_buffer_create_begin_iter(buffer);
  for (gboolean more = iter != NULL; more; more = inf_text_buffer_iter_next(buffer, iter)) {
    printf("%u:%u ", inf_text_buffer_iter_get_author(buffer, iter),
           inf_text_buffer_iter_get_length(buffer, iter));
  }
  if (iter != NULL) inf_text_buffer_destroy_iter(buffer, iter);
  printf("\n");
}

static void on_command(InfNativeSocket *input, InfIoEvent event, gpointer data) {
  char line[1024], text[1024];
  unsigned offset, length;
  if (fgets(line, sizeof line, stdin) == NULL) exit(0);
  InfAdoptedSession *adopted = INF_ADOPTED_SESSION(session);
  if (sscanf(line, "insert %u %[^\n]", &offset, text) == 2) {
    inf_text_buffer_insert_text(buffer, offset, text, strlen(text), g_utf8_strlen(text, -1), user);
  } else if (sscanf(line, "erase %u %u", &offset, &length) == 2) {
    inf_text_buffer_erase_text(buffer, offset, length, user);
  } else if (strcmp(line, "undo\n") == 0) inf_adopted_session_undo(adopted, INF_ADOPTED_USER(user), 1);
  else if (strcmp(line, "redo\n") == 0) inf_adopted_session_redo(adopted, INF_ADOPTED_USER(user), 1);
  else if (strcmp(line, "authors\n") == 0) print_authors();
  else print_text();
}

static void on_joined(InfRequest *request, const InfRequestResult *result, const GError *error,
                      gpointer data) {
  static InfNativeSocket input = 0;
  check(error);
  inf_request_result_get_join_user(result, NULL, &user);
  inf_io_add_watch(io, &input, INF_IO_INCOMING | INF_IO_ERROR, on_command, NULL, NULL);
  printf("joined\n");
}

static void join(void) {
  printf("opened %.1f\n", (g_get_monotonic_time() - start) / 1000.0);
  inf_text_session_join_user(proxy, "c", INF_USER_ACTIVE, 0.5, 0, 0, on_joined, NULL);
}

static void on_subscribed(InfBrowser *browser, const InfBrowserIter *node, InfSessionProxy *given,
                          gpointer request, gpointer data) {
  proxy = given;
  g_signal_connect(session, "synchronization-failed", G_CALLBACK(on_sync_failed), NULL);
  if (strcmp(mode, "create") == 0) join();
  else g_signal_connect_after(session, "synchronization-complete", G_CALLBACK(join), NULL);
}

static void on_answer(InfRequest *request, const InfRequestResult *result, const GError *error,
                      gpointer data) {
  check(error);
}

static void on_explored(InfRequest *request, const InfRequestResult *result, const GError *error,
                        gpointer data) {
  InfBrowserIter node;
  check(error);
  inf_browser_get_root(browser, &node);
  if (strcmp(mode, "open") != 0) {
    if (strcmp(mode, "upload") == 0) new_session(io, manager, INF_SESSION_RUNNING, 0, 0, 0, 0);
    inf_browser_add_note(browser, &node, note, "InfText", NULL, session, TRUE, on_answer, NULL);
    return;
  }
  gboolean found = inf_browser_get_child(browser, &node);
  while (found && strcmp(inf_browser_get_node_name(browser, &node), note) != 0) {
    found = inf_browser_get_next(browser, &node);
  }
  if (!found) check(g_error_new(1, 0, "There is no note named %s", note));
  inf_browser_subscribe(browser, &node, on_answer, NULL);
}

static void on_status(void) {
  InfBrowserStatus status;
  InfBrowserIter root;
  g_object_get(browser, "status", &status, NULL);
  if (status == INF_BROWSER_CLOSED) check(g_error_new(1, 0, "The connection closed"));
  if (status != INF_BROWSER_OPEN) return;
  inf_browser_get_root(browser, &root);
  inf_browser_explore(browser, &root, on_explored, NULL);
}

int main(int count, char **arguments) {
  static const InfcNotePlugin plugin = {NULL, "InfText", new_session};
  GError *error = NULL;
  if (count != 4) return 2;
  mode = arguments[2];
  note = arguments[3];
  setvbuf(stdin, NULL, _IONBF, 0);
  setvbuf(stdout, NULL, _IOLBF, 0);
  g_log_set_always_fatal(G_LOG_LEVEL_WARNING | G_LOG_LEVEL_CRITICAL);
  inf_init(&error);
  check(error);
  start = g_get_monotonic_time();
  io = INF_IO(inf_standalone_io_new());
  manager = inf_communication_manager_new();
  InfTcpConnection *tcp =
      inf_tcp_connection_new(io, inf_ip_address_new_loopback4(), atoi(arguments[1]));
  InfXmppConnection *xmpp =
      inf_xmpp_connection_new(tcp, INF_XMPP_CONNECTION_CLIENT, NULL, "localhost",
                              INF_XMPP_CONNECTION_SECURITY_BOTH_PREFER_TLS, NULL, NULL, NULL);
  browser = INF_BROWSER(infc_browser_new(io, manager, INF_XML_CONNECTION(xmpp)));
  infc_browser_add_plugin(INFC_BROWSER(browser), &plugin);
  g_signal_connect(browser, "error", G_CALLBACK(on_error), NULL);
  g_signal_connect(browser, "notify::status", G_CALLBACK(on_status), NULL);
  g_signal_connect_after(browser, "subscribe-session", G_CALLBACK(on_subscribed), NULL);
  inf_tcp_connection_open(tcp, &error);
  check(error);
  inf_standalone_io_loop(INF_STANDALONE_IO(io));
}
