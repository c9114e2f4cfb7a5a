/* sctcdec: decodes one .sctc file. Like `sctcodec decode`, it writes a draft, which becomes the output only when whole.
 */
#define _DEFAULT_SOURCE
#define _FILE_OFFSET_BITS 64
#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <getopt.h>
#include <limits.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>
#ifdef __linux__
#include <sys/xattr.h>
#endif

#include "convert/convert.h"

static const char HELP[] =
    "Usage: sctcdec [OPTIONS] IN.sctc OUT\n\n"
    "Decode an image or a sound. IN and OUT may be - for standard input and output.\n"
    "The extension of OUT picks the format: png, pnm, ppm, pgm, pbm, pam, pfm, wav, raw\n"
    "(bare samples), or that of a JPEG or archived file inside, which comes back exactly.\n\n"
    "  --format EXTENSION      The format, whatever the name; or `original`.\n"
    "  -f, --force             Replace an existing output (never the input).\n"
    "  --max-pixels N, --max-channels N, --max-seconds N, --max-metadata-bytes N\n"
    "                          Set a limit.\n"
    "  -h, --help; -V, --version\n\n"
    "Exit status: 0 done, 1 a file could not be handled, 2 wrong usage, 3 a damaged file.\n";
static const char EXISTS[] = "already exists; -f replaces it";

static const char *input_name, *output_name;
static char draft_path[PATH_MAX + 40];
static volatile sig_atomic_t has_draft;
static int draft;

/* Names and messages come from strangers, so control characters, those of Latin-1 too, do not reach the terminal. */
static void say(const char* kind, const char* name, const char* message) {
    char line[PATH_MAX + 500];
    snprintf(line, sizeof line, "sctcdec: %s%s%s%s", kind, name ? name : "", name ? ": " : "", message);
    for (unsigned char* c = (unsigned char*)line; *c; c++)
        if (*c < ' ' || *c == 0x7F) *c = '?';
        else if (*c == 0xC2 && (c[1] & 0xE0) == 0x80) c[0] = c[1] = '?';
    fprintf(stderr, "%s\n", line);
}

_Noreturn static void quit(int status, const char* name, const char* message) {
    if (has_draft) unlink(draft_path);
    say("", name, message);
    exit(status);
}

static void need(int success, const char* name) {
    if (!success) quit(SCTCDEC_REFUSED, name, strerror(errno));
}

static void on_signal(int number) {
    static const char STOPPED[] = "sctcdec: interrupted\n", SHRANK[] = "sctcdec: the input shrank while it was read\n";
    if (has_draft) unlink(draft_path);
    const char* line = number == SIGBUS ? SHRANK : STOPPED;
    (void)!write(STDERR_FILENO, line, strlen(line));
    _exit(number == SIGBUS ? SCTCDEC_REFUSED : 128 + number);
}

/* Warnings wait for success, so that a failure is one line. */
static char warnings[8][400];
static size_t warning_count;
static void warn(const char* line) {
    if (warning_count < COUNT(warnings)) snprintf(warnings[warning_count++], sizeof *warnings, "%s", line);
}

static void send_all(int to, const char* data, size_t size, const char* name) {
    for (ssize_t sent; size; data += sent, size -= sent) need((sent = write(to, data, MIN(size, 1 << 30))) > 0, name);
}

static int write_draft(void* context, const void* data, size_t size) {
    (void)context;
    send_all(draft, data, size, output_name);
    return 0;
}

/* A private file beside `neighbour`; without one, a nameless file in the system's folder. */
static int temporary(const char* neighbour, const char* name) {
    const char *folder = getenv("TMPDIR"), *slash = neighbour ? strrchr(neighbour, '/') : NULL;
    if (neighbour)
        snprintf(draft_path, sizeof draft_path, "%.*s.sctcdec-XXXXXX", slash ? (int)(slash + 1 - neighbour) : 0,
                 neighbour);
    else snprintf(draft_path, sizeof draft_path, "%s/.sctcdec-XXXXXX", folder && *folder ? folder : "/tmp");
    sigset_t all, before;
    sigfillset(&all), sigprocmask(SIG_BLOCK, &all, &before);
    int file = mkstemp(draft_path);
    if (file < 0 && errno == ENOENT && neighbour) quit(SCTCDEC_REFUSED, name, "its folder does not exist");
    need(file >= 0, neighbour ? name : draft_path);
    if (neighbour) has_draft = 1;
    else unlink(draft_path);
    sigprocmask(SIG_SETMASK, &before, NULL);
    return file;
}

/* A pipe passes through a temporary file. What has not our signature is not read to its end, which may never come. */
static Span map_input(int file, const struct stat* status) {
    static char piece[1 << 16];
    uint64_t size = status->st_size;
    if (!S_ISREG(status->st_mode) || lseek(file, 0, SEEK_CUR)) {
        int copy = temporary(NULL, input_name), is_foreign = 0;
        size = 0;
        for (ssize_t count; !is_foreign && (count = read(file, piece, sizeof piece)); size += count) {
            need(count > 0, input_name);
            send_all(copy, piece, count, input_name);
            is_foreign = size < 4 && memcmp(piece, &"\x89SCT"[size], MIN(4 - size, (uint64_t)count));
        }
        file = copy;
    }
    if (size > SIZE_MAX) quit(SCTCDEC_REFUSED, input_name, "out of memory");
    const void* data = size ? mmap(NULL, size, PROT_READ, MAP_PRIVATE, file, 0) : "";
    need(data != MAP_FAILED, input_name);
    return (Span){data, size};
}

/* The output is never more readable than the input. */
static void set_mode(mode_t mode, int input, const struct stat* status) {
    if (S_ISREG(status->st_mode)) {
        mode_t group = status->st_mode >> 3 & 7;
#ifdef __linux__
        if (fgetxattr(input, "system.posix_acl_access", NULL, 0) > 0) group = 0; /* it may shut out anybody */
#endif
        mode_t others = group & status->st_mode;
        if (group != others && fchown(draft, -1, status->st_gid)) group = others;
#ifdef __linux__
        if (group != others && fgetxattr(draft, "system.posix_acl_access", NULL, 0) > 0)
            group = others; /* or let anybody in */
#endif
        mode &= 0700 | group << 3 | others;
    }
    (void)input, (void)!fchmod(draft, mode); /* some file systems have no modes */
}

static void publish(const char* path, int force) {
    if (force) fsync(draft); /* or a power cut could lose both the old and the new */
    need(!close(draft), output_name);
    /* Unlike a rename, a link fails if a file has appeared meanwhile. Not every file system has links. */
    if (!force && !link(draft_path, path)) unlink(draft_path);
    else if (!force && !access(path, F_OK)) quit(SCTCDEC_REFUSED, output_name, EXISTS);
    else need(!rename(draft_path, path), output_name);
    has_draft = 0;
}

static void pour(int to) {
    static char piece[1 << 16];
    need(to >= 0 && !lseek(draft, 0, SEEK_SET), output_name);
    for (ssize_t count; (count = read(draft, piece, sizeof piece)); send_all(to, piece, count, output_name))
        need(count > 0, output_name);
}

static void decode(const char* source, const char* target, const char* format, int force,
                   const sctcdec_limits* limits) {
    int from_pipe = !strcmp(source, "-"), to_pipe = !strcmp(target, "-");
    input_name = from_pipe ? "standard input" : source, output_name = to_pipe ? "standard output" : target;
    if (from_pipe && isatty(STDIN_FILENO))
        quit(SCTCDEC_MISUSED, input_name, "is a terminal; redirect it or name a file");
    if (to_pipe && isatty(STDOUT_FILENO))
        quit(SCTCDEC_MISUSED, output_name, "binary data is not written to a terminal; redirect it or name a file");
    struct stat status, old, link_status;
    int input = from_pipe ? STDIN_FILENO : open(source, O_RDONLY);
    need(input >= 0 && !fstat(input, &status), input_name);
    Span data = map_input(input, &status);
    Output out = {.write = write_draft, .warn = warn};
    if (!(out.file = sctcdec_open(data.data, data.size, limits, &out.error)))
        quit(out.error.status, input_name, out.error.message);

    /* A pipe or a device is written to and never replaced; a symbolic link is followed. */
    int exists = to_pipe ? !fstat(STDOUT_FILENO, &old) : !stat(target, &old),
        is_file = !to_pipe && (!exists || S_ISREG(old.st_mode));
    if (exists && S_ISDIR(old.st_mode)) quit(SCTCDEC_REFUSED, output_name, "is a folder");
    if (exists && S_ISREG(old.st_mode) && old.st_dev == status.st_dev && old.st_ino == status.st_ino)
        quit(SCTCDEC_MISUSED, output_name, "is the input too, and an input is never overwritten");
    if (is_file && !force && !lstat(target, &link_status)) quit(SCTCDEC_REFUSED, output_name, EXISTS);
    char resolved[PATH_MAX];
    if (is_file && realpath(target, resolved)) target = resolved;
    draft = temporary(is_file ? target : NULL, output_name);
    if (convert(&out, format)) quit(out.error.status, input_name, out.error.message);
    if (is_file) set_mode(exists ? old.st_mode & 0777 : 0666 & ~umask(0), input, &status), publish(target, force);
    else pour(to_pipe ? STDOUT_FILENO : open(target, O_WRONLY));
    for (size_t i = 0; i < warning_count; i++) say("warning: ", input_name, warnings[i]);
    sctcdec_close(out.file);
}

int main(int count, char** arguments) {
    static const struct option OPTIONS[] = {{"max-pixels", 1, NULL, 0},  {"max-channels", 1, NULL, 1},
                                            {"max-seconds", 1, NULL, 2}, {"max-metadata-bytes", 1, NULL, 3},
                                            {"format", 1, NULL, 'F'},    {"force", 0, NULL, 'f'},
                                            {"help", 0, NULL, 'h'},      {"version", 0, NULL, 'V'},
                                            {NULL, 0, NULL, 0}};
    sctcdec_limits limits = {0};
    uint64_t* const fields[] = {&limits.pixels, &limits.channels, &limits.seconds, &limits.metadata_bytes};
    const char* named = NULL;
    int force = 0;
    for (int option; (option = getopt_long(count, arguments, ":fhV", OPTIONS, NULL)) != -1;) {
        char* rest;
        if (option == 'h' || option == 'V') return fputs(option == 'h' ? HELP : "sctcdec " VERSION "\n", stdout) < 0;
        if (option == 'f') force = 1;
        else if (option == 'F') named = optarg + (*optarg == '.');
        else if (option > 3)
            quit(SCTCDEC_MISUSED, arguments[optind - 1],
                 option == ':' ? "needs a value" : "no such option (see `sctcdec --help`)");
        else if (!isdigit((unsigned char)*optarg) || !(*fields[option] = strtoll(optarg, &rest, 10)) || *rest)
            quit(SCTCDEC_MISUSED, optarg, "a limit is a whole number, 1 or more");
    }
    if (count - optind != 2) quit(SCTCDEC_MISUSED, NULL, "expected IN.sctc and OUT (see `sctcdec --help`)");
    const char *target = arguments[optind + 1], *dot = strrchr(target, '.');
    if (!named) named = dot && !strchr(dot, '/') ? dot + 1 : "";
    char format[16] = "";
    for (size_t i = 0; named[i] && i + 1 < sizeof format; i++) format[i] = tolower((unsigned char)named[i]);

    static const int STOPS[] = {SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGXCPU, SIGBUS};
    for (size_t i = 0; i < COUNT(STOPS); i++)
        if (signal(STOPS[i], on_signal) == SIG_IGN) signal(STOPS[i], SIG_IGN);
    signal(SIGPIPE, SIG_IGN), signal(SIGXFSZ, SIG_IGN); /* the write then fails, and gets its line */
    decode(arguments[optind], target, format, force, &limits);
    return 0;
}
