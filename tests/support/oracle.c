// Plays each record named on the command line with libinfinity, and prints one line of JSON for
// it: {"ms": time taken, "segments": [{"author", "text"}], "selections": {id: [caret, selection]}}.
// Stops at the first failure.
#include <libinfinity/adopted/inf-adopted-session-replay.h>
#include <libinfinity/common/inf-init.h>
#include <libinftext/inf-text-default-buffer.h>
#include <libinftext/inf-text-session.h>
#include <libinftext/inf-text-user.h>
#include <stdio.h>

static InfSession *open_session(InfIo *io, InfCommunicationManager *manager,
                                InfSessionStatus status, InfCommunicationGroup *group,
                                InfXmlConnection *connection, const char *path, gpointer data) {
  InfTextBuffer *buffer = INF_TEXT_BUFFER(inf_text_default_buffer_new("UTF-8"));
  InfTextSession *session = inf_text_session_new(manager, buffer, io, status, group, connection);
  g_object_unref(buffer);
  return INF_SESSION(session);
}

static void print_escaped(const unsigned char *text, gsize bytes) {
  for (gsize at = 0; at < bytes; at++) {
    if (text[at] < ' ' || text[at] == '"' || text[at] == '\\') printf("\\u%04x", text[at]);
    else putchar(text[at]);
  }
}

static void print_segments(InfTextBuffer *buffer) {
  InfTextBufferIter *iter = inf_text_buffer_create_begin_iter(buffer);
  if (iter == NULL) return;
  const char *separator = "";
  do {
    gpointer text = inf_text_buffer_iter_get_text(buffer, iter);
    printf("%s{\"author\":%u,\"text\":\"", separator, inf_text_buffer_iter_get_author(buffer, iter));
    print_escaped(text, inf_text_buffer_iter_get_bytes(buffer, iter));
    printf("\"}");
    g_free(text);
    separator = ",";
  } while (inf_text_buffer_iter_next(buffer, iter));
  inf_text_buffer_destroy_iter(buffer, iter);
}

static void print_selection(InfUser *user, gpointer printed) {
  printf("%s\"%u\":[%u,%d]", (*(int *)printed)++ ? "," : "", inf_user_get_id(user),
         inf_text_user_get_caret_position(INF_TEXT_USER(user)),
         inf_text_user_get_selection_length(INF_TEXT_USER(user)));
}

static gboolean play(const char *path, GError **error) {
  static const InfcNotePlugin plugin = {NULL, "InfText", open_session};
  gint64 start = g_get_monotonic_time();
  InfAdoptedSessionReplay *replay = inf_adopted_session_replay_new();
  if (!inf_adopted_session_replay_set_record(replay, path, &plugin, error)) return FALSE;
  if (!inf_adopted_session_replay_play_to_end(replay, error)) return FALSE;
  printf("{\"ms\":%.3f,\"segments\":[", (g_get_monotonic_time() - start) / 1000.0);
  InfSession *session = INF_SESSION(inf_adopted_session_replay_get_session(replay));
  print_segments(INF_TEXT_BUFFER(inf_session_get_buffer(session)));
  printf("],\"selections\":{");
  int printed = 0;
  inf_user_table_foreach_user(inf_session_get_user_table(session), print_selection, &printed);
  printf("}}\n");
  fflush(stdout);
  g_object_unref(replay);
  return TRUE;
}

int main(int count, char **arguments) {
  GError *error = NULL;
  gboolean ok = inf_init(&error);
  for (int at = 1; ok && at < count; at++) ok = play(arguments[at], &error);
  if (!ok) fprintf(stderr, "%s\n", error->message);
  return ok ? 0 : 1;
}
