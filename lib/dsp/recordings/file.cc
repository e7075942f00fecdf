#include "dsp/recordings/file.h"

#include <fcntl.h>
#include <unistd.h>

#include <cerrno>
#include <cstdio>
#include <system_error>
#include <utility>

namespace gr::otfs_isac::dsp {

File::File(std::string path, Mode mode)
    : d_path(std::move(path)),
      d_descriptor(
          ::open(d_path.c_str(),
                 O_CLOEXEC | (mode == Mode::read ? O_RDONLY : O_WRONLY | O_CREAT | O_TRUNC), 0666))
{
    if (d_descriptor < 0) {
        fail("cannot open ");
    }
}

File::File(File&& other) noexcept
    : d_path(std::move(other.d_path)), d_descriptor(std::exchange(other.d_descriptor, -1))
{
}

File& File::operator=(File&& other) noexcept
{
    std::swap(d_path, other.d_path);
    std::swap(d_descriptor, other.d_descriptor);
    return *this;
}

File::~File()
{
    if (d_descriptor >= 0) {
        ::close(d_descriptor);
    }
}

std::size_t File::read_at(std::int64_t offset, void* data, std::size_t bytes) const
{
    std::size_t done = 0;
    while (done < bytes) {
        const ssize_t got = ::pread(d_descriptor, static_cast<char*>(data) + done, bytes - done,
                                    offset + static_cast<std::int64_t>(done));
        if (got == 0) {
            break;
        }
        if (got > 0) {
            done += static_cast<std::size_t>(got);
        } else if (errno != EINTR) {
            fail("cannot read ");
        }
    }
    return done;
}

void File::write_at(std::int64_t offset, const void* data, std::size_t bytes) const
{
    std::size_t done = 0;
    while (done < bytes) {
        const ssize_t put = ::pwrite(d_descriptor, static_cast<const char*>(data) + done,
                                     bytes - done, offset + static_cast<std::int64_t>(done));
        if (put >= 0) {
            done += static_cast<std::size_t>(put);
        } else if (errno != EINTR) {
            fail("cannot write ");
        }
    }
}

void File::trim_to_multiple(std::size_t item_bytes) const noexcept
{
    const off_t size = ::lseek(d_descriptor, 0, SEEK_END);
    if (size > 0) {
        [[maybe_unused]] const int status =
            ::ftruncate(d_descriptor, size - size % static_cast<off_t>(item_bytes));
    }
}

void File::rename(const std::string& path)
{
    if (std::rename(d_path.c_str(), path.c_str()) != 0) {
        fail("cannot rename ");
    }
    d_path = path;
}

void File::remove() const noexcept { ::unlink(d_path.c_str()); }

void File::fail(const char* action) const
{
    const int cause = errno;
    throw std::system_error(cause, std::generic_category(), action + d_path);
}

} // namespace gr::otfs_isac::dsp
