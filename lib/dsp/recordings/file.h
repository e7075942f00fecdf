#pragma once

#include <cstddef>
#include <cstdint>
#include <string>

namespace gr::otfs_isac::dsp {

/// An open file, addressed by offset. Failures throw std::system_error with the path.
class File
{
public:
    enum class Mode : std::uint8_t { read, create };

    File(std::string path, Mode mode);
    File(File&& other) noexcept;
    File& operator=(File&& other) noexcept;
    File(const File&) = delete;
    File& operator=(const File&) = delete;
    ~File();

    /// Returns the number of bytes read, which is less than `bytes` only at the file's end.
    std::size_t read_at(std::int64_t offset, void* data, std::size_t bytes) const;
    void write_at(std::int64_t offset, const void* data, std::size_t bytes) const;
    /// Cuts a last, incomplete item off the file. Best effort: for use after a failed write.
    void trim_to_multiple(std::size_t item_bytes) const noexcept;
    void rename(const std::string& path);
    void remove() const noexcept;

private:
    [[noreturn]] void fail(const char* action) const;

    std::string d_path;
    int d_descriptor;
};

} // namespace gr::otfs_isac::dsp
